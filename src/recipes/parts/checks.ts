import { badArgument } from "../../async/arguments.js";
import { quote } from "../../errors/index.js";
import { type PathLike, pathString, trustedPath, type ZPath } from "../../zpath/index.js";

/** A caller's path, in which braces are text. */
export function checkPath(path: PathLike): ZPath {
  return trustedPath(pathString(path));
}

export function checkChoice<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw badArgument(`${name} must be one of ${choices.join(", ")}, got ${quote(String(value))}`);
}
