import { isSequential } from "../async/writes/steps.js";
import { unnumbered } from "../schema/sequence.js";
import { type AnyZPath, namesOf, segmentsOf, untyped, ZPath } from "../zpath/index.js";
import type { AnyModelSpec } from "./spec.js";

/** Stands for every name, in a place where the template has no parameter. */
const ANY_NAME = ZPath.parameter("*");

/** The nodes that a listing or a watch covers. */
export interface Reach {
  /** Matches all of them. */
  readonly pattern: AnyZPath;
  /** Says which matches belong, if not all do. It accepts the nodes that lead to matches. */
  readonly accepts?: ((path: string) => boolean) | undefined;
}

/** The nodes of a model. Those of a sequential one are its last name with a number. */
export function reachOf(spec: AnyModelSpec): Reach {
  const prefix = sequencePrefix(spec);
  if (prefix === undefined) return { pattern: spec.path };
  const { pattern } = reachUnder(spec.path.parent());
  const last = segmentsOf(pattern).length - 1;
  return {
    pattern,
    accepts(path) {
      const name = namesOf(path)[last];
      return name === undefined || unnumbered(name) === prefix;
    },
  };
}

/** The nodes one level under a path. */
export function reachUnder(path: AnyZPath): Reach {
  return { pattern: untyped(path).child(ANY_NAME) };
}

/** The name that the server will append a number to, unless the spec is not sequential or names one numbered node. */
export function sequencePrefix({ definition, path }: AnyModelSpec): string | undefined {
  if (!isSequential(definition.node.mode)) return undefined;
  const last = segmentsOf(path).at(-1);
  return typeof last === "string" && unnumbered(last) === undefined ? last : undefined;
}
