import { DEFAULT_LIMITS, parseJson } from "../../shape/index.js";

/** Stands for stdin where a file is expected. */
export const STDIN = "-";

/** A file's name for messages. */
export function sourceName(file: string): string {
  return file === STDIN ? "stdin" : file;
}

/** Throws `INVALID_DATA` unless the file's text is JSON. The message names the slip, such as a trailing comma. */
export function checkJson(text: string, file: string): void {
  parseJson(text, sourceName(file), { ...DEFAULT_LIMITS, maxValues: Number.POSITIVE_INFINITY });
}
