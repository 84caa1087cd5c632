import type { $ZodType } from "zod/v4/core";
import { badArgument } from "../../async/common/arguments.js";
import { kindOf, quote } from "../../errors/index.js";
import { isZodType } from "../../model/codec/zod-types.js";
import { type PathLike, pathString, trustedPath, type ZPath } from "../../zpath/index.js";

/** A caller's path, in which braces are text. */
export function checkPath(path: PathLike): ZPath {
  return trustedPath(pathString(path));
}

export function checkChoice<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw badArgument(`${name} must be one of ${choices.join(", ")}, got ${quote(String(value))}`);
}

export function checkType(owner: string, type: $ZodType): void {
  if (!isZodType(type)) throw badArgument(`${owner} needs a zod 4 type, got ${kindOf(type)}`);
}
