import { isPromise, isUint8Array, quote, ZkError } from "../common/index.js";
import { type AllLimits, callbackFailed, checkExpansion } from "../shape/index.js";
import type { Format, ReadOnlySerializer, Serializer } from "./format.js";

/** The format of a user's own serializer. */
export function customFormat(serializer: Serializer | ReadOnlySerializer, limits: AllLimits): Format {
  return {
    isText: false,
    isReadOnly: serializer.serialize === undefined,
    read(bytes, path) {
      const document = callSynchronously("the serializer's deserialize", path, () =>
        serializer.deserialize(Buffer.from(bytes)),
      );
      checkExpansion(document, limits, path, bytes.length);
      return document;
    },
    write(value, path) {
      const data = callSynchronously("the serializer's serialize", path, () => serializer.serialize?.(value));
      if (typeof data !== "string" && !isUint8Array(data)) {
        throw new ZkError("BAD_ARGUMENTS", `The serializer for ${quote(path)} must give a Uint8Array or a string`, {
          path,
        });
      }
      return { bytes: Buffer.from(data), isKnownToReadBack: false };
    },
  };
}

/** Runs a function of the user's that sees the data. */
export function callSynchronously<T>(name: string, path: string, callback: () => T): T {
  let result: T;
  try {
    result = callback();
  } catch (thrown) {
    throw callbackFailed(path, name, thrown);
  }
  if (!isPromise(result)) return result;
  result.catch(() => {});
  throw new ZkError("BAD_ARGUMENTS", `For ${quote(path)}, ${name} gave a Promise, but it must be synchronous`, {
    path,
  });
}
