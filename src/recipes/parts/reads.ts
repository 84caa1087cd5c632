import { type AsyncClient, Deadline, fanOut, type WaitOptions } from "../../async/index.js";
import { hasCode, type ZkError } from "../../common/index.js";
import { childrenOf, ifPresent } from "../../keeper/index.js";
import { joinPath, trustedPath } from "../../zpath/index.js";

/** Makes a request for each child that `choose` gives, all within one timeout. Those that vanish meanwhile are left out. */
export async function visitChildren<T>(
  client: AsyncClient,
  parent: string,
  options: WaitOptions | undefined,
  choose: (names: string[], wait: WaitOptions) => readonly string[] | Promise<readonly string[]>,
  visit: (path: string, wait: WaitOptions) => Promise<T>,
): Promise<T[]> {
  const deadline = Deadline.of("Visiting the children of", trustedPath(parent), options ?? {});
  const names = await deadline.step((wait) => childrenOf(client, parent, wait));
  const chosen = await deadline.step(async (wait) => await choose(names, wait));
  const results = await fanOut(chosen, (name) =>
    deadline.step((wait) => ifPresent(visit(joinPath(parent, name), wait), wait)),
  );
  return results.filter((result) => result !== undefined);
}

/** Reads a node's children once, by name. One that cannot be read or decoded gives its error and hides no other. */
export function readChildren<T>(
  client: AsyncClient,
  parent: string,
  decode: (data: Buffer, path: string) => T,
  options: WaitOptions | undefined,
): Promise<(T | ZkError)[]> {
  const read = async (path: string, wait: WaitOptions): Promise<T | ZkError> => {
    try {
      return decode((await client.getData(path, wait)).data, path);
    } catch (error) {
      wait.signal?.throwIfAborted();
      if (hasCode(error, "NO_AUTH", "INVALID_DATA", "TOO_LARGE")) return error;
      throw error;
    }
  };
  return visitChildren(client, parent, options, (names) => names, read);
}

/** A recipe needs no right to nodes outside its own layout, so one that an ACL or the registry hides counts as absent. */
export async function unlessForbidden<T>(read: Promise<T>): Promise<T | undefined> {
  try {
    return await read;
  } catch (error) {
    if (hasCode(error, "NO_AUTH", "SCHEMA_VIOLATION")) return undefined;
    throw error;
  }
}
