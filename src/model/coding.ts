import { quote, ZkError } from "../errors/index.js";
import type { AnyModelSpec } from "./spec.js";

/** The value of stored bytes. An error names the operation and the model. */
export function decode(spec: AnyModelSpec, operation: string, data: Uint8Array, path: string): unknown {
  try {
    return spec.definition.codec.decode(data, path);
  } catch (error) {
    throw inContext(error, spec, operation);
  }
}

/** The bytes of an input for the spec's own node. An error names the operation and the model. */
export function encode(spec: AnyModelSpec, operation: string, input: unknown): Buffer {
  const path = spec.path.fullPath();
  try {
    return spec.definition.codec.encode(input, path);
  } catch (error) {
    throw inContext(error, spec, operation);
  }
}

/** An error of the codec, which knows only the path, with the operation and the model added. */
export function inContext(error: unknown, spec: AnyModelSpec, operation: string): unknown {
  if (!(error instanceof ZkError)) return error;
  const { code, message, path, cause } = error;
  return new ZkError(code, `${message} (${operation}, model ${quote(spec.name)})`, { path, cause });
}
