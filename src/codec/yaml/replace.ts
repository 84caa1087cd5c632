import type { $ZodType } from "zod/v4/core";
import { namesOfPlace, type PlainObject, setField, typeAt } from "../../shape/index.js";
import { yamlPackage } from "../load-parser.js";
import type { Replacement } from "../replaced-scalars.js";
import { editScalar } from "./editor.js";
import { memberFinder, type ParsedYaml } from "./parse.js";
import { writtenLike } from "./respell.js";

/**
 * The text with some scalars replaced, if each stands on its line and no alias repeats it. Then `parsed.value` gets the
 * new values too.
 */
export function replaceScalars(
  type: $ZodType,
  parsed: ParsedYaml,
  replacements: readonly Replacement[],
): string | undefined {
  const membersAt = memberFinder(parsed);
  const edits = replacements.flatMap(({ field, place, value }) => {
    const members = membersAt(namesOfPlace(place));
    const node = members.at(-1)?.value;
    const wanted = writtenLike(typeAt(type, field.path), place.raw, value);
    const isAlone = members.every((member) => !member.value?.anchor);
    const text = node && isAlone && yamlPackage().isScalar(node) ? editScalar(node, wanted) : undefined;
    return node && text !== undefined ? { place, wanted, text, range: node.range } : [];
  });
  if (edits.length < replacements.length) return undefined;
  let edited = "";
  let done = 0;
  for (const { place, wanted, text, range } of edits.sort((a, b) => a.range[0] - b.range[0])) {
    setField(place.parent?.raw as PlainObject, place.name, wanted);
    edited += parsed.source.slice(done, range[0]) + text;
    done = range[1];
  }
  return edited + parsed.source.slice(done);
}
