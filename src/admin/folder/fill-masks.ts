import { isDeepStrictEqual } from "node:util";
import { USUAL_IDENTIFIERS } from "../../codec/index.js";
import { invalidData } from "../../common/index.js";
import {
  atField,
  type FieldPath,
  isPlainObject,
  KnownSecrets,
  MASK,
  PlainScalar,
  stringifyExactly,
  textOfScalar,
} from "../../shape/index.js";
import { unlessInvalid } from "../secret-filter.js";
import { namesSecret } from "../text-masking.js";
import { comparable } from "./content.js";
import { type DocumentFormat, type Outline, outlineOf, type Part, replaced, type Span } from "./outline.js";

/** Stands for a comment that has a secret in it. */
export const MASKED_REMARK = `# ${MASK}`;

export const NOTHING_STORED = `${MASK} means "as stored", but nothing is stored there: store the secret first`;
export const PARTLY_MASKED = `${MASK} can stand only for a whole value`;
const AMBIGUOUS = `it is not clear which stored item ${MASK} stands for: change one item at a time, or give the value`;

/** A file's text with the stored value in the place of each mask. Throws `INVALID_DATA` where there is none. */
export function fillMasks(format: DocumentFormat, text: string, storedText: string, path: string): string {
  if (!text.includes(MASK)) return text;
  const file = outlineOf(format, text, path);
  const stored = unlessInvalid(() => outlineOf(format, storedText, path)) ?? { sections: [], remarks: [] };
  const isMask = ({ value, start, end }: Part): boolean => value === MASK || text.slice(start, end) === MASK;
  const hasMasks = (part: Part): boolean =>
    part.members && !isMask(part)
      ? [...part.members.values()].some(hasMasks)
      : text.slice(part.start, part.end).includes(MASK);
  const fits = (part: Part, old: Part | undefined): boolean => {
    if (old === undefined || isMask(part)) return old !== undefined;
    if (!part.members || !old.members) return isDeepStrictEqual(comparable(part.value), comparable(old.value));
    const { size } = old.members;
    return part.members.size === size && [...part.members].every(([key, each]) => fits(each, old.members?.get(key)));
  };

  const fills = new Map<Part, Part>();
  const keys = new Map<Part, string>();
  const visitItems = (items: readonly Part[], olds: readonly Part[], fieldOf: (index: number) => FieldPath): void => {
    const isInPlace = items.length === olds.length && items.every((item, index) => fits(item, olds[index]));
    for (const [index, item] of items.entries()) {
      if (!hasMasks(item)) continue;
      const old = isInPlace ? olds[index] : storedItem(item, items, olds, fits);
      if (!old && olds.length > 0) throw invalidData(path, atField(fieldOf(index), AMBIGUOUS));
      visit(item, old, fieldOf(index));
    }
  };
  const visit = (part: Part, old: Part | undefined, field: FieldPath): void => {
    if (isMask(part)) {
      if (!old) throw invalidData(path, atField(field, NOTHING_STORED));
      // An alias leads here again, and must not bring another secret.
      if (!fills.has(part)) fills.set(part, old);
      keys.set(old, String(field.findLast((key) => typeof key === "string") ?? ""));
    } else if (!part.members) {
      if (!fits(part, old)) throw invalidData(path, atField(field, PARTLY_MASKED));
    } else if (Array.isArray(part.value)) {
      const olds = Array.isArray(old?.value) ? [...(old.members?.values() ?? [])] : [];
      visitItems([...part.members.values()], olds, (index) => [...field, index]);
    } else {
      for (const [key, member] of part.members) {
        if (hasMasks(member) && !fills.has(member)) visit(member, old?.members?.get(key), [...field, key]);
      }
    }
  };
  visitItems(file.sections, stored.sections, () => []);

  const textAt = ({ start, end }: Span): string => storedText.slice(start, end);
  const remarks = file.remarks.filter(({ start, end }) => text.slice(start, end) === MASKED_REMARK);
  const oldRemarks = secretRemarks(storedText, stored, keys);
  const restored = remarks.length === oldRemarks.length ? oldRemarks.map(textAt) : [];
  const fill = (print: (old: Part) => string): string =>
    replaced(text, [
      ...Array.from(fills, ([part, old]): [Span, string] => [part, print(old)]),
      ...restored.map((remark, index): [Span, string] => [remarks[index] as Span, remark]),
    ]);
  const isFilledFrom = (part: Part, result: Part | undefined): boolean => {
    const wanted = fills.get(part) ?? part;
    if (wanted !== part || !part.members) return isDeepStrictEqual(comparable(wanted.value), comparable(result?.value));
    const { size } = part.members;
    return (
      size === result?.members?.size &&
      [...part.members].every(([key, each]) => isFilledFrom(each, result.members?.get(key)))
    );
  };
  // The stored text of a YAML value may read otherwise at another indent, or between brackets.
  for (const filled of [fill(textAt), fill(({ value }) => onOneLine(value))]) {
    const sections = unlessInvalid(() => outlineOf(format, filled, path))?.sections ?? [];
    if (file.sections.every((section, index) => isFilledFrom(section, sections[index]))) return filled;
  }
  throw invalidData(path, `a stored value does not fit the place of its ${MASK}`);
}

/** The stored item that one of a list stands for. A wrong guess would give one party the password of another. */
function storedItem(
  item: Part,
  items: readonly Part[],
  olds: readonly Part[],
  fits: (part: Part, old: Part | undefined) => boolean,
): Part | undefined {
  const unchanged = olds.filter((old) => fits(item, old));
  if (unchanged.length > 0) {
    const twins = items.filter((other) => isDeepStrictEqual(comparable(other.value), comparable(item.value)));
    return twins.length === unchanged.length ? unchanged[twins.indexOf(item)] : undefined;
  }
  for (const key of USUAL_IDENTIFIERS) {
    const idOf = ({ members }: Part): string | undefined => textOfScalar(members?.get(key)?.value);
    if (idOf(item) === undefined || idOf(item) === MASK) continue;
    const [named, namesakes] = [olds, items].map((parts) => parts.filter((part) => idOf(part) === idOf(item)));
    if (namesakes?.length === 1 && named?.length === 1) return named[0];
    if (named?.length === 0) return undefined;
  }
  const isOnlyChange = items.length === olds.length && items.every((each, at) => each === item || fits(each, olds[at]));
  return isOnlyChange ? olds[items.indexOf(item)] : undefined;
}

/** The remarks that give a value to a secret's name, or repeat one of `secrets`, which come with their keys. */
export function secretRemarks(text: string, { remarks }: Outline, secrets: ReadonlyMap<Part, string>): Span[] {
  const known = new KnownSecrets();
  for (const { value } of secrets.keys()) known.add(value);
  const keys = new Set(secrets.values());
  const parts = [...secrets.keys()];
  return remarks.filter(({ start, end }) => {
    const remark = text.slice(start, end);
    const names = Array.from(remark.matchAll(/(?<![\w.[\]-])([\w.[\]-]+)[ \t]*[:=]/g), ([, name = ""]) => name);
    if (!namesSecret(remark) && !known.areIn(remark) && !names.some((name) => keys.has(name))) return false;
    return !parts.some((part) => part.start <= start && end <= part.end);
  });
}

function onOneLine(value: unknown): string {
  if (value instanceof PlainScalar) return comparable(value) === value ? value.text : JSON.stringify(value.text);
  if (Array.isArray(value)) return `[${value.map(onOneLine).join(", ")}]`;
  if (!isPlainObject(value)) return stringifyExactly(value);
  const fields = Object.entries(value).map(([key, field]) => `${JSON.stringify(key)}: ${onOneLine(field)}`);
  return `{${fields.join(", ")}}`;
}
