import { badArgument } from "../../async/arguments.js";
import { kindOf, type PathLike, pathString, quote, trustedPath, type ZPath } from "../../zpath/index.js";

/** A caller's path, in which braces are text. */
export function checkPath(path: PathLike): ZPath {
  return trustedPath(pathString(path));
}

export function checkChoice<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw badArgument(`${name} must be one of ${choices.join(", ")}, got ${quote(String(value))}`);
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw badArgument(`${name} takes a function, got ${kindOf(value)}`);
}
