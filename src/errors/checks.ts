import { kindOf, quote } from "./text.js";
import { ZkError } from "./zk-error.js";

/** Refuses anything but an object of known options, or none: a misspelt one would be lost without a word. */
export function checkOptionNames(owner: string, options: unknown, known: readonly string[]): void {
  if (options === undefined) return;
  if (kindOf(options) !== "an object") {
    throw new ZkError("BAD_ARGUMENTS", `The options of ${owner} must be an object, got ${kindOf(options)}`);
  }
  const unknown = Object.keys(options as object).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new ZkError("BAD_ARGUMENTS", `Unknown option ${quote(unknown)} of ${owner}. Known: ${known.join(", ")}`);
  }
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw new ZkError("BAD_ARGUMENTS", `${name} takes a function, got ${kindOf(value)}`);
}
