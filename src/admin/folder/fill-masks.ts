import { invalidData } from "../../common/index.js";
import { isPlainObject, KnownSecrets, MASK, PlainScalar, stringifyExactly } from "../../shape/index.js";
import { unlessInvalid } from "../secret-filter.js";
import { namesSecret } from "../text-masking.js";
import { comparable } from "./content.js";
import { type DocumentFormat, type Outline, outlineOf, type Part, replaced, type Span } from "./outline.js";

import { isSameValue, pairMasks } from "./pair-masks.js";

/** Stands for a comment that has a secret in it. */
export const MASKED_REMARK = `# ${MASK}`;

/** A file's text with the stored value in the place of each mask. Throws `INVALID_DATA` where there is none. */
export function fillMasks(format: DocumentFormat, text: string, storedText: string, path: string): string {
  if (!text.includes(MASK)) return text;
  const file = outlineOf(format, text, path);
  const stored = unlessInvalid(() => outlineOf(format, storedText, path)) ?? { sections: [], remarks: [] };
  const fillings = pairMasks(file, stored, path);
  const keys = new Map(Array.from(fillings.values(), (filling) => [filling.stored, filling.key]));

  const textAt = ({ start, end }: Span): string => storedText.slice(start, end);
  const remarks = file.remarks.filter(({ start, end }) => text.slice(start, end) === MASKED_REMARK);
  const oldRemarks = secretRemarks(storedText, stored, keys);
  const restored = remarks.length === oldRemarks.length ? oldRemarks.map(textAt) : [];
  const fill = (print: (old: Part) => string): string =>
    replaced(text, [
      ...Array.from(fillings, ([part, filling]): [Span, string] => [part, print(filling.stored)]),
      ...restored.map((remark, index): [Span, string] => [remarks[index] as Span, remark]),
    ]);
  const isFilledFrom = (part: Part, result: Part | undefined): boolean => {
    const wanted = fillings.get(part)?.stored ?? part;
    if (wanted !== part || !part.members) return isSameValue(wanted, result);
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
