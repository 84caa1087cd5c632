import { type AsyncClient, Deadline, internalsOf, type WaitOptions } from "../async/index.js";
import { hasCode, ZkError } from "../common/index.js";

/**
 * Waits for a config's first load. `outcome` is asked now, and whenever the config calls its `listeners`: it gives
 * whether the load is done, or why it has failed.
 */
export function firstLoad(
  client: AsyncClient,
  options: WaitOptions,
  listeners: Set<() => void>,
  outcome: () => boolean | ZkError,
): Promise<void> {
  const deadline = new Deadline(options, (wait) => notLoaded("TIMEOUT", internalsOf(client).explainTimeout(wait)));
  return deadline.wait((resolve, reject) => {
    const check = (): void => {
      const result = outcome();
      if (result instanceof ZkError) reject(result);
      else if (result) resolve();
    };
    listeners.add(check);
    check();
    return () => listeners.delete(check);
  });
}

/** The error if the credentials are refused. A view is never told of that, so this sends a read, which rejects. */
export async function refusedLogin(client: AsyncClient, signal: AbortSignal): Promise<ZkError | undefined> {
  try {
    return await internalsOf(client).readNode("exists", "/", { signal }, () => undefined);
  } catch (cause) {
    if (signal.aborted || !hasCode(cause, "AUTH_FAILED")) return undefined;
    return new ZkError("AUTH_FAILED", `The config was not loaded: ${cause.message}`, { cause });
  }
}

export function closedBeforeLoad(): ZkError {
  return notLoaded("CLOSED", "the client was closed");
}

function notLoaded(code: "TIMEOUT" | "CLOSED", reason: string): ZkError {
  return new ZkError(code, `The config was not loaded: ${reason}`);
}
