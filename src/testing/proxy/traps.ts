import { onAbort } from "../../async/index.js";
import { ZkError } from "../../errors/index.js";
import type { Fault } from "./link.js";
import { type ProxyRequest, type RequestMatch, toPredicate } from "./requests.js";

interface Trap extends Fault {
  readonly matches: (request: ProxyRequest) => boolean;
  readonly fail: (reason: unknown) => void;
}

/** Faults that wait for their request. Each strikes once, and a request sets off only the oldest that it matches. */
export class Traps {
  readonly #armed = new Set<Trap>();

  /** Resolves with the request once the fault has happened and `afterwards` has run. */
  arm(loses: Fault["loses"], match: RequestMatch, afterwards: () => void, signal?: AbortSignal): Promise<ProxyRequest> {
    const predicate = toPredicate(match);
    const outcome = new Promise<ProxyRequest>((resolve, reject) => {
      signal?.throwIfAborted();
      let latest: ProxyRequest;
      const forgetSignal = onAbort(signal, () => trap.fail(signal?.reason));
      const trap: Trap = {
        loses,
        matches: (request) => {
          latest = request;
          return predicate(request);
        },
        happened: () => {
          forgetSignal();
          afterwards();
          resolve(latest);
        },
        fail: (reason) => {
          forgetSignal();
          this.#armed.delete(trap);
          reject(reason);
        },
      };
      this.#armed.add(trap);
    });
    // A caller need not wait for a fault, so one that never happens is no unhandled rejection.
    outcome.catch(() => {});
    return outcome;
  }

  /** The fault that the request sets off, if any. */
  spring(request: ProxyRequest): Fault | undefined {
    for (const trap of this.#armed) {
      try {
        if (trap.matches(request) && this.#armed.delete(trap)) return trap;
      } catch (error) {
        trap.fail(error);
      }
    }
    return undefined;
  }

  close(): void {
    for (const trap of this.#armed) trap.fail(new ZkError("CLOSED", "The proxy closed before a request matched"));
  }
}
