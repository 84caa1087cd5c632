import type { AsyncClient } from "../../async/client.js";
import { onAbort, onStop, type WaitOptions } from "../../async/common/abort.js";
import { quote, ZkError } from "../../errors/index.js";
import { connectionOf } from "./connection.js";

/** How long a caller who has stopped waiting is kept while its nodes are deleted. A silent server must not keep it. */
const CLEAN_UP_MS = 250;

/** What a lock gives: a lease, or a group of them. */
export interface Releasable {
  readonly signal: AbortSignal;
  release(): Promise<void>;
  /** @internal */
  throwIfLost(): void;
}

/**
 * Runs an attempt to take something within the caller's limits. The attempt removes its nodes when its signal aborts,
 * and what it takes too late is released.
 */
export function acquiring<T extends Releasable | undefined>(
  client: AsyncClient,
  path: string,
  options: WaitOptions,
  attempt: (signal: AbortSignal | undefined) => Promise<T>,
): Promise<T> {
  if (options.signal === undefined && options.timeoutMs === undefined) return attempt(undefined);
  return new Promise((resolve, reject) => {
    const controller = new AbortController();
    const { signal } = controller;
    let timer: NodeJS.Timeout | undefined;
    const timedOut = (): ZkError =>
      new ZkError("TIMEOUT", `Waiting for ${quote(path)} ended: ${options.timeoutMs} ms passed`, { path });
    const disarm = onStop(options, timedOut, (reason) => {
      disarm();
      timer = setTimeout(() => reject(reason), connectionOf(client) ? CLEAN_UP_MS : 0);
      controller.abort(reason);
    });
    attempt(signal)
      .then(async (taken) => {
        disarm();
        if (!signal.aborted) return resolve(taken);
        await taken?.release();
        reject(signal.reason);
      })
      .catch((error) => {
        disarm();
        reject(signal.aborted ? signal.reason : error);
      })
      .finally(() => clearTimeout(timer));
  });
}

const TIME_IS_UP: unique symbol = Symbol("time is up");

/** Runs a step of an attempt, and gives `undefined` if it had to be aborted because it took too long. */
export async function within<T>(
  limitMs: number,
  signal: AbortSignal | undefined,
  step: (signal: AbortSignal) => Promise<T>,
): Promise<T | undefined> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(TIME_IS_UP), limitMs);
  const forget = onAbort(signal, () => controller.abort(signal?.reason));
  try {
    return await step(controller.signal);
  } catch (error) {
    if (error === TIME_IS_UP) return undefined;
    throw error;
  } finally {
    clearTimeout(timer);
    forget();
  }
}
