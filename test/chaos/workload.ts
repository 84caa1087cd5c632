import { type AsyncClient, ModeledFramework, ModelSpec, type WaitOptions, ZkError } from "zkmodel";
import { LeaderLatch, type Lease, Mutex } from "zkmodel/recipes";
import { z } from "zod";
import { Dice } from "./dice.js";
import { type Cell, type History, tick, type Write, type WriteKind } from "./history.js";

export const Cells = ModelSpec.of("/cells/{name}", z.object({ value: z.int(), ids: z.array(z.int()).default([]) }));
export const Items = ModelSpec.of(
  "/items/{shelf}/item-",
  z.object({ id: z.int(), lease: z.object({ resource: z.string(), token: z.bigint() }).optional() }),
  { mode: "persistent-sequential" },
);
export const LOCK = "/lock";
export const LEADER = "/leader";

/** Shared nodes change after this many writes: lists stay short, and a doubt about one counter excuses no other. */
const WRITES_PER_ERA = 200;
const EXCUSED = ["OUTCOME_UNKNOWN", "CONNECTION_LOSS", "TIMEOUT"];

/** What an actor uses of the library. A test may replace parts, to plant a bug. */
export function kitOf(client: AsyncClient, id: string) {
  const cells = ModeledFramework.wrap(client, Cells);
  const mutex = new Mutex(client, LOCK);
  return {
    client,
    watch: () =>
      cells.watch() as AsyncIterable<ReturnType<typeof cells.watch> extends AsyncIterable<infer Event> ? Event : never>,
    acquire: (options: WaitOptions): Promise<Lease> => mutex.acquire(options),
    terms: (signal: AbortSignal): AsyncIterable<Lease> => new LeaderLatch(client, LEADER, { id }).terms({ signal }),
  };
}

export type Kit = ReturnType<typeof kitOf>;

export interface Temper {
  readonly name: string;
  readonly receipts: boolean;
  /** Without it the client never gives up. */
  readonly timeoutMs?: number;
}

/** One client at work. */
export class Actor {
  readonly #kit: Kit;
  readonly #temper: Temper;
  readonly #history: History;
  readonly #wait: WaitOptions;

  constructor(kit: Kit, temper: Temper, history: History) {
    this.#kit = kit;
    this.#temper = temper;
    this.#history = history;
    this.#wait = { timeoutMs: temper.timeoutMs };
  }

  /** Folds events into a view until the client closes. */
  async watch(): Promise<void> {
    const observer = `the watcher of ${this.#temper.name}`;
    const view = new Map<string, Cell>();
    this.#history.views.set(observer, view);
    for await (const event of this.#kit.watch()) {
      if (event.type === "synced" || event.type === "stale") continue;
      const path = event.path.fullPath();
      if (event.type === "invalid" || view.has(path) === (event.type === "added")) {
        this.#history.surprises.push(`${observer} got an unfounded ${event.type} for ${path}`);
      }
      if (event.type === "removed") view.delete(path);
      else if (event.type !== "invalid") {
        view.set(path, { ...event.value, mzxid: event.stat.mzxid });
        this.#history.sightings.push({ observer, path, value: event.value.value, mzxid: event.stat.mzxid });
      }
    }
  }

  /** Starts the loops, by name. Each ends after `stop`, once its operation has. */
  work(seed: number, stop: AbortSignal): [string, Promise<void>][] {
    const steps: Record<string, (dice: Dice) => Promise<unknown>> = {
      modify: (dice) => this.#modify(dice),
      create: (dice) => this.#create(dice),
      overwrite: (dice) => this.#overwrite(dice),
      read: () => this.#read(),
      lock: async (dice) => {
        await using lease = await this.#kit.acquire({ ...this.#wait, signal: stop });
        await this.#hold(LOCK, lease, dice);
      },
      lead: async (dice) => {
        for await (const term of this.#kit.terms(stop)) await this.#hold(LEADER, term, dice);
      },
    };
    return Object.entries(steps).map(([step, run]) => {
      const name = `the ${step} loop of ${this.#temper.name}`;
      const loop = async (dice: Dice) => {
        while (!stop.aborted) {
          await run(dice).catch((error) => error === stop.reason || this.#judge(name, error, EXCUSED));
          await dice.pause(5, 60);
        }
      };
      return [name, loop(new Dice(seed, name))];
    });
  }

  get #era(): number {
    return Math.floor(this.#history.writes.length / WRITES_PER_ERA);
  }

  #cell(name: string) {
    return ModeledFramework.wrap(this.#kit.client, Cells).resolved({ name });
  }

  get #shelf() {
    return ModeledFramework.wrap(this.#kit.client, Items).resolved({ shelf: this.#era });
  }

  #modify(dice: Dice): Promise<void> {
    const kind = dice.pick(["increment", "append"] as const);
    const cell = this.#cell(`${kind}-${this.#era}`);
    return this.#record(kind, cell.spec.path, async (write) => {
      const added = kind === "append" ? [write.id] : [];
      const options = { ...this.#wait, initial: { value: 0 } };
      const node = await cell.modify(({ value, ids }) => ({ value: value + 1, ids: [...ids, ...added] }), options);
      write.value = node.value.value;
    });
  }

  #create(dice: Dice): Promise<void> {
    const shelf = this.#shelf;
    const kind = dice.pick(["create", "transaction"] as const);
    return this.#record(kind, shelf.spec.path, ({ id }) =>
      kind === "create"
        ? shelf.create({ id }, this.#wait)
        : this.#kit.client.transaction([shelf.createOp({ id }), shelf.createOp({ id })], this.#wait),
    );
  }

  /** Calls without waiting in between, so that only the client keeps them in order. */
  #overwrite(dice: Dice): Promise<unknown> {
    const cell = this.#cell(`${this.#temper.name}-${this.#era}`);
    const set = () => this.#record("set", cell.spec.path, ({ id }) => cell.set({ value: id }, this.#wait));
    const remove = () => this.#record("delete", cell.spec.path, () => cell.delete({ ...this.#wait, quietly: true }));
    return Promise.all([1, 2, 3].map(() => dice.pick([set, set, set, remove])()));
  }

  async #read(): Promise<void> {
    const observer = `the reader of ${this.#temper.name}`;
    try {
      const { path, value, stat } = await this.#cell(`increment-${this.#era}`).readAsZNode(this.#wait);
      this.#history.sightings.push({ observer, path: path.fullPath(), value: value.value, mzxid: stat.mzxid });
    } catch (error) {
      this.#judge(observer, error, [...EXCUSED, "NO_NODE"]);
    }
  }

  /** Writes under the lease without a look at its signal, as a holder that is slow to notice would. */
  async #hold(resource: string, lease: Lease, dice: Dice): Promise<void> {
    const hold = { resource, client: this.#temper.name, token: lease.token, from: tick(), to: Infinity };
    const end = () => {
      hold.to = Math.min(hold.to, tick());
    };
    if (!lease.signal.aborted) this.#history.holds.push(hold);
    lease.signal.addEventListener("abort", end);
    const guard = lease.guard();
    await dice.pause(0, 60);
    const shelf = this.#shelf;
    await this.#record("guarded", shelf.spec.path, ({ id }) =>
      this.#kit.client.transaction(
        [guard, shelf.createOp({ id, lease: { resource, token: lease.token } })],
        this.#wait,
      ),
    );
    end();
  }

  async #record(kind: WriteKind, path: object, run: (write: Write) => Promise<unknown>): Promise<void> {
    const { name, receipts, timeoutMs } = this.#temper;
    const certain = receipts && timeoutMs === undefined;
    const write: Write = { id: tick(), client: name, kind, path: String(path), certain, outcome: "pending" };
    this.#history.writes.push(write);
    write.outcome = await run(write).then(
      () => "ok",
      (error) =>
        this.#judge(`${kind} ${write.id} of ${name}`, error, kind === "guarded" ? [...EXCUSED, "NO_NODE"] : EXCUSED),
    );
  }

  #judge(subject: string, error: unknown, excused: readonly string[]): string {
    const code = error instanceof ZkError ? error.code : "not a ZkError";
    if (!excused.includes(code)) this.#history.surprises.push(`${subject} failed: ${(error as Error)?.stack ?? error}`);
    return code;
  }
}
