import { afterAll } from "vitest";
import { runJava, sharedServer, until } from "../../support/index.js";

/** A node's children; none if it is missing, as an emptied container is. */
export function childrenOf(client, path): Promise<string[]> {
  return client.getChildren(path).catch((error) => (error.code === "NO_NODE" ? [] : Promise.reject(error)));
}

export function untilChildren(client, path, count) {
  return until(async () => (await childrenOf(client, path)).length === count);
}

/** A promise that shows whether it has settled. The test need not await one that is cut off when its client closes. */
export function track<T>(promise: Promise<T>) {
  const tracked = Object.assign(promise, { settled: false });
  const settle = () => {
    tracked.settled = true;
  };
  promise.then(settle, settle);
  return tracked;
}

/** Starts an acquire, and resolves once its node is the `count`th under `path`. */
export async function queue<T>(client, path, count, acquiring: Promise<T>) {
  const waiting = track(acquiring);
  await untilChildren(client, path, count);
  return { waiting };
}

/** One Java process for a test file. It answers `<number> <words...>` with `<number> <result>`, in any order. */
export function javaPeer(file: URL) {
  let starting: ReturnType<typeof runJava> | undefined;
  let requests = 0;
  afterAll(async () => {
    await (await starting)?.kill();
  });
  return async (...words): Promise<string> => {
    starting ??= runJava(file, { args: [sharedServer()], timeoutMs: 600_000 });
    const peer = await starting;
    const prefix = `${++requests} `;
    peer.send(prefix + words.join(" "));
    const line = await until(() => peer.lines.find((line) => line.startsWith(prefix)), { timeoutMs: 80_000 });
    return line.slice(prefix.length);
  };
}
