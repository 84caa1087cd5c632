import { invalidData } from "../../common/index.js";
import { type BoundField, formatText, formatTextLike, isPlainObject, isSame, type Shape } from "../../shape/index.js";
import { commaListLike } from "../comma-list.js";
import { editJson, isJson } from "../json/editor.js";
import { rawValue, withStoredKeys } from "../nested-names.js";
import { type Container, definedMembers, pairMembers } from "../pair-items.js";
import { joined, type NamedValue, storedNames } from "../stored-names.js";

/** One line to write. */
export interface Property {
  readonly key: string;
  readonly text: string;
  /** The key of the stored line whose place it takes. */
  readonly from?: string | undefined;
}

/** The properties of a new document. */
export function flatten(shape: Shape, document: unknown, path: string): Property[] {
  return membersOf(shape, "", checkContainer(document, path));
}

/** The properties of a changed document. What is stored keeps its key, and its text if the value is the same. */
export function flattenChange(root: BoundField, before: unknown, after: unknown, path: string): Property[] {
  if (Array.isArray(before) !== Array.isArray(after) && root.shape) return flatten(root.shape, after, path);
  return storedNames(root, before as Container, checkContainer(after, path), { pairsOf: pairMembers }).names.flatMap(
    (named) => {
      const { name: key, value, shape, was } = named;
      const text = was && textInPlace(was, value);
      const from = was?.place.name;
      return text === undefined
        ? propertiesOf(shape, key, value).map((property) => ({ ...property, from }))
        : { key, text, from };
    },
  );
}

function propertiesOf(shape: Shape | undefined, key: string, value: unknown): Property[] {
  if (!isContainer(value)) return [{ key, text: formatText(value) }];
  if (definedMembers(value).length > 0) return membersOf(shape, key, value);
  // Empty text is an empty list only where the type takes nothing but a list.
  const isOnlyList = Array.isArray(value) && shape?.isList && !shape.takesScalar && !shape.isObject;
  return [{ key, text: isOnlyList ? "" : formatText(value) }];
}

function membersOf(shape: Shape | undefined, start: string, container: Container): Property[] {
  return definedMembers(container).flatMap(([key, member]) =>
    propertiesOf(shape?.member(key), joined(start, shape, key, Array.isArray(container)), member),
  );
}

/** A value in the form of its stored line, such as JSON or `a,b`, if that form can hold it. */
function textInPlace({ place, field, value: old }: NonNullable<NamedValue["was"]>, value: unknown): string | undefined {
  const text = place.raw as string;
  if (!field || isSame(old, value)) return text;
  if (!isContainer(value)) return formatTextLike(text, value);
  const { parsed } = field;
  if (parsed && /^\s*(?:\{\s*"|\[)/.test(text) && isJson(text)) {
    return editJson(text, withStoredKeys(parsed, rawValue(parsed), value, { pairsOf: pairMembers }));
  }
  return Array.isArray(old) ? commaListLike(text, value) : undefined;
}

function checkContainer(document: unknown, path: string): Container {
  if (isContainer(document)) return document;
  throw invalidData(path, 'the "properties" serializer needs an object or an array');
}

function isContainer(value: unknown): value is Container {
  return Array.isArray(value) || isPlainObject(value);
}
