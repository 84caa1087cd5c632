import type { Segment } from "./slot.js";
import { namesOf } from "./strings.js";
import type { Params } from "./types.js";
import { type AnyZPath, segmentsOf, type ZPath } from "./zpath.js";

/** The texts that a valid path has in the places of a template's parameters. It may lie above or under a match. */
export function paramsAt(template: AnyZPath, path: ZPath): Params<string[]> {
  return template.match(path) ?? collect(template, namesOf(path.fullPath()), false);
}

/** Like `paramsAt`, but a parameter that has a type gives a value of that type. */
export function typedParamsAt(template: AnyZPath, path: ZPath): Params<string[]> {
  return isTyped(template) ? collect(template, namesOf(path.fullPath()), true) : paramsAt(template, path);
}

/** The values of the parameters of `template` that `resolved` has filled. */
export function filledParams(template: AnyZPath, resolved: AnyZPath): Params<string[]> {
  return collect(template, segmentsOf(resolved), true);
}

// Typed values are declared as strings here, as the watch engine only passes them on. A model has the real types.
function collect(template: AnyZPath, names: readonly Segment[], typed: boolean): Params<string[]> {
  return Object.fromEntries(
    segmentsOf(template).flatMap((slot, level) => {
      const name = names[level];
      if (typeof slot === "string" || typeof name !== "string") return [];
      const value = typed ? slot.valueIn(name)?.value : slot.textIn(name);
      return value === undefined ? [] : [[slot.parameter, value as string]];
    }),
  );
}

/** A plain loop, since V8 has no fast `some` for a frozen array. */
function isTyped(template: AnyZPath): boolean {
  const segments = segmentsOf(template);
  for (let level = 0; level < segments.length; level++) {
    const segment = segments[level];
    if (typeof segment === "object" && segment.type) return true;
  }
  return false;
}
