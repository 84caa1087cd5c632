import { AsyncLocalStorage } from "node:async_hooks";
import { type AsyncClient, type Deadline, internalsOf } from "../async/index.js";
import type { PathLike } from "../zpath/index.js";

/** How long a function or a pause may hold up the client's other changes of the node, the first time. */
const FIRST_HOLD_MS = 1000;
/** A function that has had to run this often may be the cause of its own conflicts. */
const SUSPECT_RUNS = 4;

/** The turn whose function is on the stack. */
let calling: ModifyTurn | undefined;
/** The same across `await`. It slows every promise in the process, so it is on only while a suspect function runs. */
const callingContext = new AsyncLocalStorage<ModifyTurn>();
let suspectsRunning = 0;

type TakeTurn = () => Promise<() => void>;

/**
 * One call's place among its client's changes of some nodes. Turns only spare conflicts, and the version check keeps a
 * change correct. So a call that is slow to use its turn can lose it and still go on.
 */
export class ModifyTurn {
  /** The node that the latest run of the function has tried to change by a call of its own. */
  nestedCallAt: string | undefined;
  readonly #operation: string;
  readonly #core: object;
  readonly #deadline: Deadline;
  /** By the server's path. */
  readonly #nodes = new Map<string, TakeTurn>();
  readonly #callers: readonly ModifyTurn[] = currentTurns();
  /** The call comes from the function of one that has the turn and may be waiting for it. */
  #isNested = false;
  #holdMs = FIRST_HOLD_MS;
  #runs = 0;
  #isFunctionRunning = false;
  readonly #ends: (() => void)[] = [];

  constructor(operation: string, client: AsyncClient, deadline: Deadline) {
    this.#operation = operation;
    this.#core = internalsOf(client).core;
    this.#deadline = deadline;
  }

  /** Tells whether a write comes from the function of a call that covers the same node, and if so tells that call. */
  static noteWrite(client: AsyncClient, path: PathLike, callers = currentTurns()): boolean {
    if (callers.length === 0) return false;
    const outer = callers.find((turn) => {
      const internals = internalsOf(client);
      return (
        turn.#isFunctionRunning && turn.#core === internals.core && turn.#nodes.has(internals.serverPath(String(path)))
      );
    });
    if (outer) outer.nestedCallAt = String(path);
    return outer !== undefined;
  }

  /** Adds a node to those whose turns `take` waits for. */
  cover(client: AsyncClient, path: string): TakeTurn {
    const internals = internalsOf(client);
    const take: TakeTurn = () => this.#deadline.step((wait) => internals.takeTurn(this.#operation, path, wait));
    this.#nodes.set(internals.serverPath(path), take);
    if (ModifyTurn.noteWrite(client, path, this.#callers)) this.#isNested = true;
    return take;
  }

  /** Covers a node, and lets those who wait for it go first. A call that has turns must not wait, as they may want its. */
  async giveWay(client: AsyncClient, path: string): Promise<void> {
    const take = this.cover(client, path);
    if (!this.#isNested && this.#ends.length === 0) (await take())();
  }

  /** Waits for the turns, unless this call has them. All take them in one order, so that no two wait for each other. */
  async take(): Promise<void> {
    if (this.#isNested || this.#ends.length === this.#nodes.size) return;
    this.end();
    for (const node of [...this.#nodes.keys()].sort()) this.#ends.push(await (this.#nodes.get(node) as TakeTurn)());
  }

  /** Lets the next calls go. */
  end(): void {
    for (const end of this.#ends.splice(0)) end();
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

  /** Runs the caller's function, and notes whether it writes one of the same nodes. */
  async runFunction<T>(run: () => T | Promise<T>): Promise<T> {
    const isSuspect = ++this.#runs > SUSPECT_RUNS || this.nestedCallAt !== undefined || this.#holdMs > FIRST_HOLD_MS;
    this.nestedCallAt = undefined;
    this.#isFunctionRunning = true;
    if (isSuspect) suspectsRunning++;
    try {
      return await (isSuspect ? callingContext.run(this, run) : this.#call(run));
    } finally {
      this.#isFunctionRunning = false;
      if (isSuspect && --suspectsRunning === 0) callingContext.disable();
    }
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

const NO_TURNS: readonly ModifyTurn[] = [];

function currentTurns(): readonly ModifyTurn[] {
  if (calling === undefined && suspectsRunning === 0) return NO_TURNS;
  return [calling, callingContext.getStore()].filter((turn) => turn !== undefined);
}
