import { kindOf, ZkError } from "../../errors/index.js";

/** The largest int32, which is also the longest delay that a timer takes. */
export const MAX_INT: number = 2 ** 31 - 1;
export const NO_DATA: Buffer = Buffer.alloc(0);
export const ANY_VERSION = -1;

/** Node data or credentials: bytes, or text that is stored as UTF-8. */
export type Bytes = Uint8Array | string;

export function badArgument(message: string): ZkError {
  return new ZkError("BAD_ARGUMENTS", message);
}

export function checkInteger(name: string, value: number, min: number, max: number = MAX_INT): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw badArgument(`${name} must be a whole number from ${min} to ${max}, got ${describeNumber(value)}`);
}

export function checkDuration(name: string, value: number, min = 1): number {
  if (typeof value === "number" && value >= min && value <= MAX_INT) return value;
  throw badArgument(`${name} must be from ${min} to ${MAX_INT} milliseconds, got ${describeNumber(value)}`);
}

export function checkVersion(version: number | undefined): number {
  return version === undefined ? ANY_VERSION : checkInteger("version", version, -MAX_INT - 1);
}

export function checkText(name: string, value: string): string {
  if (typeof value === "string") return value;
  throw badArgument(`${name} must be a string, got ${kindOf(value)}`);
}

export function toBytes(name: string, value: Bytes): Uint8Array {
  if (value instanceof Uint8Array) return value;
  if (typeof value !== "string") throw badArgument(`${name} must be bytes or a string, got ${kindOf(value)}`);
  if (/\p{Surrogate}/u.test(value)) throw badArgument(`${name} holds a lone surrogate, which UTF-8 cannot store`);
  return Buffer.from(value);
}

function describeNumber(value: unknown): string {
  return typeof value === "number" ? String(value) : kindOf(value);
}
