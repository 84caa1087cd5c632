import { InvalidArgumentError } from "commander";
import { MAX_INT } from "../errors/index.js";
import { validatePath } from "../zpath/index.js";

/** Reads a node's path. It forgives the slash that people and `ls` habits put at the end. */
export function nodePath(text: string): string {
  const path = text.replace(/(?<=[^/])\/$/, "");
  validatePath(path);
  return path;
}

/** Makes a reader of a whole number in a range. */
export function wholeNumber(min: number, max: number = MAX_INT): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

/** Formats the examples that end a command's help. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}
