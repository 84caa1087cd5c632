import {
  type BoundField,
  isPlainObject,
  own,
  type Place,
  type PlainObject,
  type Shape,
  setField,
} from "../shape/index.js";
import { type Container, definedMembers } from "./pair-items.js";
import { type NameOptions, quoted, storedNames } from "./stored-names.js";

/** How a changed value relates to the stored one, for a format that nests. */
export interface Nesting extends NameOptions {
  /** Told of each list and mapping that is built, with the stored index or key of its members. */
  readonly built?: (container: Container, pairs: ReadonlyMap<string, string>) => void;
}

/** The stored scalars of a document, with its keys spelled and nested as the type has them. */
export function rawValue(field: BoundField): unknown {
  if (field.items) return field.items.map(rawValue);
  if (!field.members || field.entry?.kind === "scalar") return (field.entry?.place ?? field.via).raw;
  if (field.entry?.kind === "array")
    return [...field.entry.members.keys()].map((key) => rawValue(field.members?.get(key) as BoundField));
  const object: PlainObject = {};
  for (const [key, member] of field.members) if (member.entry) setField(object, key, rawValue(member));
  return object;
}

/** Gives `after`, a changed copy of `before`, the keys and the nesting that are stored. `before` is the `rawValue`. */
export function withStoredKeys(field: BoundField, before: unknown, after: unknown, nesting: Nesting): unknown {
  const { items, shape, entry } = field;
  if (items && Array.isArray(before) && Array.isArray(after)) {
    const pairs = nesting.pairsOf(before, after);
    const list = after.map((item, index) => {
      const origin = Number(pairs.get(String(index)));
      const stored = items[origin];
      return stored
        ? withStoredKeys(stored, before[origin], item, nesting)
        : asNew(shape?.member(String(index)), item, nesting);
    });
    nesting.built?.(list, pairs);
    return orStored(entry?.place.raw, list);
  }
  if (field.members && isPlainObject(before) && isPlainObject(after)) return nest(field, before, after, nesting);
  return before === after ? (entry?.place.raw ?? after) : asNew(shape, after, nesting);
}

/** The members of one stored mapping after a change, and the stored name of each. */
interface Mapping {
  readonly members: Map<string, unknown>;
  readonly pairs: Map<string, string>;
}

/** Puts each name of a changed object into the mapping that it is stored in. */
function nest(root: BoundField, before: Container, after: Container, nesting: Nesting): unknown {
  const { names, mappings: mappingNames, bare } = storedNames(root, before, after, nesting);
  const top = root.places[0] as Place;
  const mappings = new Map<Place, Mapping>();
  const put = (parent: Place, name: string, value: unknown, was: Place | undefined): void => {
    const { members, pairs } = mappingAt(parent);
    members.set(name, value);
    if (was) pairs.set(name, was.name);
  };
  const nameOf = (place: Place): string => mappingNames.get(place) ?? place.name;
  const mappingAt = (place: Place): Mapping => {
    let mapping = mappings.get(place);
    if (mapping) return mapping;
    if (place !== top) put(place.parent as Place, nameOf(place), undefined, place);
    mapping = { members: new Map(), pairs: new Map() };
    mappings.set(place, mapping);
    return mapping;
  };
  for (const place of [top, ...bare]) mappingAt(place);
  for (const { parent, name, value, shape, was } of names) {
    if (!was) put(parent, name, asNew(shape, value, nesting), undefined);
    else put(parent, name, was.field ? withStoredKeys(was.field, was.value, value, nesting) : value, was.place);
  }
  // A mapping was entered after the one around it, so backwards each is whole before it is used.
  let container: unknown;
  for (const [place, { members, pairs }] of [...mappings].reverse()) {
    const changed = Array.isArray(place.raw) ? [...members.values()] : Object.fromEntries(members);
    nesting.built?.(changed, pairs);
    container = orStored(place.raw, changed);
    if (place !== top) put(place.parent as Place, nameOf(place), container, place);
  }
  return container;
}

function asNew(shape: Shape | undefined, value: unknown, { quotesKeys }: Nesting): unknown {
  return quotesKeys ? withQuotedKeys(shape, value) : value;
}

/** A new value, in which each key that looks quoted is quoted once more. */
export function withQuotedKeys(shape: Shape | undefined, value: unknown): unknown {
  if (!shape || shape.isAny) return value;
  if (Array.isArray(value)) return value.map((item, index) => withQuotedKeys(shape.member(String(index)), item));
  if (!isPlainObject(value)) return value;
  const members = Object.entries(value).map(([key, member]) => [
    quoted(shape, key),
    withQuotedKeys(shape.member(key), member),
  ]);
  return Object.fromEntries(members);
}

/** An editor knows by its identity that a part is unchanged. */
function orStored(raw: unknown, container: Container): unknown {
  if (Array.isArray(container) ? !Array.isArray(raw) : !isPlainObject(raw)) return container;
  const members = definedMembers(container);
  const isStored = ([key, member]: [string, unknown]): boolean => own(raw as PlainObject, key) === member;
  return members.every(isStored) && members.length === definedMembers(raw as Container).length ? raw : container;
}
