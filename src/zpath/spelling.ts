import { quote } from "../common/index.js";
import type { Segment } from "./slot.js";
import { namesOf } from "./strings.js";
import { type AnyZPath, segmentsOf, slotsOf, ZPath } from "./zpath.js";

/** The template that also matches the names that parse but are spelled otherwise, such as `007` for an integer. */
export function inAnySpelling(template: AnyZPath): AnyZPath {
  if (!slotsOf(template).some(({ type }) => type)) return template;
  return ZPath.assemble(
    segmentsOf(template).map((each) =>
      typeof each === "object" && each.type ? each.with({ anySpelling: true }) : each,
    ),
  );
}

/** What is wrong with the first name of a path that parses but is not spelled as the template spells its value. */
export function misspellingIn(template: AnyZPath, path: string): string | undefined {
  const segments = segmentsOf(template);
  for (let level = 0; level < segments.length; level++) {
    const slot = segments[level] as Segment;
    if (typeof slot === "string" || !slot.type) continue;
    const name = namesOf(path)[level] ?? "";
    const text = slot.textIn(name);
    const spelling = text === undefined ? undefined : slot.type.respell(text);
    if (spelling === undefined || spelling === text) continue;
    if (typeof spelling !== "string") return `the name ${quote(name)} parses, but has no spelling: ${spelling.flaw}`;
    const sequenceNumber = name.slice(slot.fill(text as string).length);
    return `the name ${quote(name)} must be spelled ${quote(slot.fill(spelling) + sequenceNumber)}`;
  }
  return undefined;
}
