import type { WaitOptions } from "../../async/abort.js";
import type { AsyncClient } from "../../async/client.js";
import { fanOut } from "../../async/fan-out.js";
import { hasCode, type ZkError } from "../../errors/index.js";
import { joinPath } from "../../zpath/index.js";

/** The result of a read, or `undefined` if there is no such node. */
export async function ifPresent<T>(read: Promise<T>): Promise<T | undefined> {
  try {
    return await read;
  } catch (error) {
    if (hasCode(error, "NO_NODE")) return undefined;
    throw error;
  }
}

/** Reads a node's children once, by name. One that cannot be read or decoded gives its error and hides no other. */
export async function readChildren<T>(
  client: AsyncClient,
  parent: string,
  decode: (data: Buffer, path: string) => T,
  options: WaitOptions | undefined,
): Promise<(T | ZkError)[]> {
  const names = (await ifPresent(client.getChildren(parent, options))) ?? [];
  const results = await fanOut(names, async (name) => {
    const path = joinPath(parent, name);
    try {
      const node = await ifPresent(client.getData(path, options));
      return node && decode(node.data, path);
    } catch (error) {
      if (hasCode(error, "NO_AUTH", "INVALID_DATA", "TOO_LARGE")) return error;
      throw error;
    }
  });
  return results.filter((result) => result !== undefined);
}
