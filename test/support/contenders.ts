import type { AsyncClient } from "../../src/index.js";
import { until } from "./waiting.js";

/** A node's children; none if it is missing, as an emptied container is. */
export function childrenOf(client: AsyncClient, path: string): Promise<string[]> {
  return client.getChildren(path).catch((error) => (error.code === "NO_NODE" ? [] : Promise.reject(error)));
}

export function untilChildren(client: AsyncClient, path: string, count: number) {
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
export async function lineUp<T>(client: AsyncClient, path: string, count: number, acquiring: Promise<T>) {
  const waiting = track(acquiring);
  await untilChildren(client, path, count);
  return { waiting };
}
