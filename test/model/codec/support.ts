import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import { expect } from "vitest";
import { ZkError } from "../../../src/errors/index.js";
import { createCodec } from "../../../src/model/codec/index.js";

export const PATH = "/config/app";
export const SECRET = "hunter2";

export const fixture = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url));
export const read = (type, data, options?) => createCodec(type, options).decode(Buffer.from(data), PATH);
export const write = (type, value, options?) => createCodec(type, options).encode(value, PATH);
export const roundTrip = (type, value, options?) => read(type, write(type, value, options), options);

/** The stored text after a read, a change and a write. */
export function modify(type, data, change, options?) {
  const codec = createCodec(type, options);
  const stored = Buffer.from(data);
  return codec.reencode(stored, change(codec.decode(stored, PATH)), PATH).toString();
}

/** The message of the error that `action` must throw, which names the path and holds the secret nowhere. */
export function refusal(action, code = "INVALID_DATA") {
  let error;
  try {
    action();
  } catch (thrown) {
    error = thrown;
  }
  expect(error).toBeInstanceOf(ZkError);
  expect(error).toMatchObject({ code, path: PATH, message: expect.stringContaining(PATH) });
  expect(inspect(error, { depth: null, showHidden: true })).not.toContain(SECRET);
  return error.message;
}
