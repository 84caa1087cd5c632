import { Failure } from "../../protocol/messages.js";
import type { SessionKeeper } from "./keeper.js";

/** Gives an `onDemand` client a session while something needs one, and ends it when nothing has for a while. */
export class Demand {
  readonly #keeper: SessionKeeper;
  readonly #idleMs: number;
  #holds = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(keeper: SessionKeeper, idleMs: number) {
    this.#keeper = keeper;
    this.#idleMs = idleMs;
    keeper.onState((state) => {
      if (state === "closed") clearTimeout(this.#timer);
    });
  }

  /** Gives a function to call, once, when the session is no longer needed. */
  hold(): () => void {
    this.#keeper.wake();
    this.#holds++;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return () => {
      if (--this.#holds === 0) this.#startTimer();
    };
  }

  #startTimer(): void {
    if (this.#keeper.state === "closed") return;
    const timer = setTimeout(async () => {
      const needed = await this.#mayOwnEphemerals();
      if (this.#timer !== timer || this.#keeper.state === "closed") return;
      if (needed) this.#startTimer();
      else this.#keeper.rest();
    }, this.#idleMs);
    this.#timer = timer;
  }

  async #mayOwnEphemerals(): Promise<boolean> {
    const paths = await this.#keeper.session?.send({ type: "getEphemerals", path: "/" });
    return paths !== undefined && (paths instanceof Failure || paths.length > 0);
  }
}
