import { AsyncLocalStorage } from "node:async_hooks";
import { type AsyncClient, internalsOf, type WaitOptions } from "../async/index.js";

/** How long a function or a pause may hold up the client's other changes of the node, the first time. */
const FIRST_HOLD_MS = 1000;

/** The turn whose function is on the stack. */
let calling: ModifyTurn | undefined;
/** The same across `await`. It slows every promise in the process, so it is on only while a suspect function runs. */
const callingContext = new AsyncLocalStorage<ModifyTurn>();
let suspectsRunning = 0;

/**
 * One `modify` call's place among its client's changes of a node. Turns only spare conflicts, and the version check
 * keeps a change correct. So a call that is slow to use its turn can lose it and still go on.
 */
export class ModifyTurn {
  /** Whether the latest run of the function called `modify` on the same node. */
  hasNestedCall = false;
  readonly #client: AsyncClient;
  readonly #path: string;
  /** The call comes from the function of one that has the turn and may be waiting for it. */
  readonly #isNested: boolean;
  #holdMs = FIRST_HOLD_MS;
  #isFunctionRunning = false;
  #end: (() => void) | undefined;

  constructor(client: AsyncClient, path: string) {
    this.#client = client;
    this.#path = path;
    const outer = [calling, callingContext.getStore()]
      .filter((turn) => turn !== undefined)
      .find((turn) => turn.#isFunctionRunning && turn.#node === this.#node);
    if (outer) outer.hasNestedCall = true;
    this.#isNested = outer !== undefined;
  }

  /** Waits for the turn, unless this call has it. */
  async take(options: WaitOptions): Promise<void> {
    if (!this.#isNested) this.#end ??= await internalsOf(this.#client).takeTurn("modify", this.#path, options);
  }

  /** Lets the next call go. */
  end(): void {
    this.#end?.();
    this.#end = undefined;
  }

  /** Waits, and passes the turn on if that takes long. The call is then allowed twice as long, so it wins in the end. */
  async holdDuring<T>(wait: () => Promise<T>): Promise<T> {
    const timer = setTimeout(() => {
      this.#holdMs *= 2;
      this.end();
    }, this.#holdMs);
    try {
      return await wait();
    } finally {
      clearTimeout(timer);
    }
  }

  /** Runs the caller's function, and notes whether it calls `modify` on the same node. */
  async runFunction<T>(run: () => T | Promise<T>): Promise<T> {
    const isSuspect = this.hasNestedCall || this.#holdMs > FIRST_HOLD_MS;
    this.hasNestedCall = false;
    this.#isFunctionRunning = true;
    if (isSuspect) suspectsRunning++;
    try {
      return await (isSuspect ? callingContext.run(this, run) : this.#call(run));
    } finally {
      this.#isFunctionRunning = false;
      if (isSuspect && --suspectsRunning === 0) callingContext.disable();
    }
  }

  get #node(): string {
    return `${this.#client.sessionId} ${internalsOf(this.#client).serverPath(this.#path)}`;
  }

  #call<T>(run: () => T): T {
    calling = this;
    try {
      return run();
    } finally {
      calling = undefined;
    }
  }
}
