import type { Slot } from "./slot.js";
import { setOwn } from "./template.js";
import type { Params } from "./types.js";
import { type AnyZPath, segmentsOf, type ZPath } from "./zpath.js";

/** The texts that a valid path has in the places of a template's parameters. It may lie above or under a match. */
export function paramsAt(template: AnyZPath, path: ZPath): Params<string[]> {
  return collect(template, path.fullPath(), false);
}

/** Like `paramsAt`, but a parameter that has a type gives a value of that type. */
export function typedParamsAt(template: AnyZPath, path: ZPath): Params<string[]> {
  return collect(template, path.fullPath(), true);
}

/** The values of the parameters of `template` that `resolved` has filled. */
export function filledParams(template: AnyZPath, resolved: AnyZPath): Params<string[]> {
  const names = segmentsOf(resolved);
  const params = {};
  for (const [level, slot] of segmentsOf(template).entries()) {
    const name = names[level];
    if (typeof slot !== "string" && typeof name === "string") addParam(params, slot, name, true);
  }
  return params;
}

/** The parameters in a path's names. It runs for each node of a load, so it does not split the path. */
function collect(template: AnyZPath, path: string, typed: boolean): Params<string[]> {
  const segments = segmentsOf(template);
  const params = {};
  for (let level = 0, start = 1; level < segments.length && start < path.length; level++) {
    const slash = path.indexOf("/", start);
    const end = slash < 0 ? path.length : slash;
    const slot = segments[level];
    if (typeof slot === "object") addParam(params, slot, path.slice(start, end), typed);
    start = end + 1;
  }
  return params;
}

// Typed values are declared as strings here, as the watch engine only passes them on. A model has the real types.
function addParam(params: Record<string, string>, slot: Slot, name: string, typed: boolean): void {
  const value = typed && slot.type ? slot.valueIn(name)?.value : slot.textIn(name);
  if (value !== undefined) setOwn(params, slot.parameter, value as string);
}
