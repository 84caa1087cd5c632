import { useEffect, useState } from "preact/hooks";
import type { CallName, Input, Output } from "../protocol.js";
import { call, messageOf } from "./api.js";

const RETRY_MS = 1000;
const REST_FACTOR = 5;

interface CallOptions {
  /** Asks again this long after each answer, while the page is in view, and at once after `refreshAll`. */
  readonly everyMs?: number;
  /** For a call that walks a tree: it rests five times as long as it took, so that an open page is little load. */
  readonly rests?: boolean;
  /** Waits for the input to stay the same this long. */
  readonly delayMs?: number;
  /** A change of it asks again, as one of the input does. */
  readonly version?: unknown;
  readonly timeoutMs?: number;
}

export interface Answer<Data> {
  /** The last answer, which outlasts a failure and a change of the input. */
  readonly data: Data | undefined;
  readonly error: string | undefined;
  /** Whether `data` answers this very input. */
  readonly isCurrent: boolean;
  /** When `data` was asked for. */
  readonly time: number | undefined;
  /** Asks again, as a change of the input does. */
  readonly renew: () => void;
}

const refreshes = new EventTarget();

/** Makes every repeated call ask again. */
export function refreshAll(): void {
  refreshes.dispatchEvent(new Event("refresh"));
}

document.addEventListener("visibilitychange", () => document.hidden || refreshAll());

/** The answer to a call. Without an input, none is made. */
export function useCall<Name extends CallName>(
  name: Name,
  input: Input<Name> | undefined,
  { everyMs, rests, delayMs = 0, version, timeoutMs }: CallOptions = {},
): Answer<Output<Name>> {
  const [renewals, setRenewals] = useState(0);
  const key = JSON.stringify([input, version, renewals]);
  const [last, setLast] = useState<{ key: string; data: Output<Name>; time: number }>();
  const [failure, setFailure] = useState<{ key: string; message: string }>();

  useEffect(() => {
    if (input === undefined) return setLast(undefined);
    let timer: number | undefined;
    let round = new AbortController();
    const cancel = (): void => {
      clearTimeout(timer);
      round.abort();
    };
    const askIn = (ms: number): void => {
      timer = setTimeout(() => (document.hidden ? askIn(RETRY_MS) : ask()), ms);
    };
    const ask = async (): Promise<void> => {
      cancel();
      round = new AbortController();
      const { signal } = round;
      const [start, time] = [performance.now(), Date.now()];
      try {
        const limit = timeoutMs === undefined ? [] : [AbortSignal.timeout(timeoutMs)];
        const data = await call(name, input, AbortSignal.any([signal, ...limit]));
        if (signal.aborted) return;
        setLast({ key, data, time });
        setFailure(undefined);
        const restMs = rests ? REST_FACTOR * (performance.now() - start) : 0;
        if (everyMs !== undefined) askIn(Math.max(everyMs, restMs));
      } catch (error) {
        if (signal.aborted) return;
        setFailure({ key, message: messageOf(error) });
        askIn(everyMs ?? 3 * RETRY_MS);
      }
    };
    timer = setTimeout(ask, delayMs);
    if (everyMs !== undefined) refreshes.addEventListener("refresh", ask);
    return () => {
      cancel();
      refreshes.removeEventListener("refresh", ask);
    };
  }, [name, key]);

  const error = failure?.key === key ? failure.message : undefined;
  const renew = (): void => setRenewals((count) => count + 1);
  return { data: last?.data, time: last?.time, error, isCurrent: last?.key === key, renew };
}
