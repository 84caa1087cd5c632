import type { AsyncClient, Deadline } from "../../async/index.js";

/** For each client and path, the end of the last recorded write that was called. */
const lastWrites = new WeakMap<AsyncClient, Map<string, Promise<unknown>>>();

/**
 * Runs a recorded write after the client's earlier ones to the same paths. Such a write reads first and may start
 * again, so the client's own order of requests does not keep it in its place.
 */
export function inCallOrder<T>(
  client: AsyncClient,
  paths: readonly string[],
  deadline: Deadline,
  write: () => Promise<T>,
): Promise<T> {
  const last = lastWrites.get(client) ?? new Map<string, Promise<unknown>>();
  lastWrites.set(client, last);
  const earlier = Promise.all(paths.map((path) => last.get(path)));
  const result = deadline.race(() => earlier).then(write);
  const end: Promise<unknown> = Promise.allSettled([earlier, result]).then(() => {
    for (const path of paths) if (last.get(path) === end) last.delete(path);
  });
  for (const path of paths) last.set(path, end);
  return result;
}
