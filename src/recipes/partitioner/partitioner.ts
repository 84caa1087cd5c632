import { randomUUID } from "node:crypto";
import {
  type AsyncClient,
  checkClient,
  checkSignal,
  Deadline,
  onAbort,
  SUBSCRIPTION_OPTIONS,
  type SubscriptionOptions,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import {
  badArgument,
  checkFlags,
  checkFunction,
  checkOptionNames,
  checkText,
  hasCode,
  kindOf,
} from "../../common/index.js";
import type { PathLike, ZPath } from "../../zpath/index.js";
import { checkPath } from "../parts/checks.js";
import type { KeptNode } from "../presence/kept-node.js";
import { membersAt, Planner } from "./planner.js";
import { type ItemWork, Workers } from "./workers.js";

const NONE: ReadonlySet<string> = new Set();

/** Options of a `Partitioner`. */
export interface PartitionerOptions {
  /** This member's name. A restarted process that uses it again takes the former one's place. Default: a random UUID. */
  readonly id?: string | undefined;
  /**
   * Work goes on through a reconnect in the same session. It is told to end after two thirds of the session timeout
   * without an answer: still before anyone else can own its item. Default: it is told to end on `suspended`.
   */
  readonly keepWhileReconnecting?: boolean | undefined;
}

interface Run {
  readonly workers: Workers;
  readonly member: Promise<KeptNode<{ items: string[] }>>;
  readonly ended: Promise<void>;
  stop(): void;
}

/** Splits items evenly over the live members, and moves as few as it can when members change. No item has two owners. */
export class Partitioner implements AsyncDisposable {
  readonly id: string;
  readonly #client: AsyncClient;
  readonly #root: ZPath;
  readonly #keepWhileReconnecting: boolean;
  #items: string[];
  #run: Run | undefined;

  /** Each item is a valid node name. It goes only to members that list it. */
  constructor(client: AsyncClient, path: PathLike, items: Iterable<string>, options: PartitionerOptions = {}) {
    checkClient("Partitioner", client);
    checkOptionNames("Partitioner", options, ["id", "keepWhileReconnecting"]);
    checkFlags(options, ["keepWhileReconnecting"]);
    const { id = randomUUID() } = options;
    this.#client = client;
    this.#keepWhileReconnecting = options.keepWhileReconnecting ?? false;
    this.#root = checkPath(path);
    this.id = this.#root.child(checkText("id", id)).nodeName();
    this.#items = this.#checkItems(items);
  }

  /** The items that this member owns now, sorted. One whose work winds down counts while its lock is held. */
  get owned(): string[] {
    return [...(this.#run?.workers.owned ?? [])].sort();
  }

  /**
   * Joins, and calls `work` for each item that this member gains. It resolves on `close()`, and rejects on abort, when
   * work throws, or when ZooKeeper refuses. In each case all work has ended by then.
   *
   * It also resolves when the client is closed, and rejects when another process takes this `id`. An error from `work`
   * does not fail it if that error, or its `cause`, only repeats the abort or comes from a failed `guard()`. After a
   * failed guard the item's lock is lost, and the member goes on.
   */
  async run(work: ItemWork, options: SubscriptionOptions = {}): Promise<void> {
    checkFunction("run", work);
    checkOptionNames("run", options, SUBSCRIPTION_OPTIONS);
    if (this.#run) throw badArgument("This partitioner is running already: make one for each member");
    checkSignal(options.signal);
    this.#run = this.#begin(work, options.signal);
    await this.#run.ended;
  }

  /** Changes the items that this member offers to work on. While it runs, this waits as `KeptNode.set` does. */
  async setItems(items: Iterable<string>, options?: WaitOptions): Promise<void> {
    checkOptionNames("setItems", options, WAIT_OPTIONS);
    const checked = this.#checkItems(items);
    this.#items = checked;
    const member = this.#run?.member;
    if (member)
      await Deadline.of("setItems", this.#root, options ?? {}).race(async () => (await member).set({ items: checked }));
  }

  /** Leaves, and resolves when all work has ended. So work itself must not await it. */
  async close(): Promise<void> {
    this.#run?.stop();
    await this.#run?.ended.catch(() => {});
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #begin(work: ItemWork, caller: AbortSignal | undefined): Run {
    const stopping = new AbortController();
    const stopped = new Promise<void>((resolve) => onAbort(stopping.signal, resolve));
    const failures: unknown[] = [];
    const stop = (): void => {
      stopping.abort();
      workers.assign(NONE, "CLOSED", "the partitioner stops");
    };
    const fail = (error: unknown): void => {
      failures.push(error);
      stop();
    };
    const workers = new Workers(this.#client, this.#root.child("locks"), work, fail, this.#keepWhileReconnecting);
    const { signal } = stopping;
    const member = membersAt(this.#client, this.#root).join(this.id, { items: this.#items }, { signal });
    const forgetCaller = onAbort(caller, () => fail(caller?.reason));

    const serve = async (): Promise<void> => {
      const node = await member;
      let planner: Planner | undefined;
      try {
        node.keeper.listeners.add(() => "error" in node.status && fail(node.status.error));
        planner = new Planner(this.#client, this.#root, {
          planned: (plan) => {
            if (signal.aborted) return;
            if (plan) workers.assign(plan.get(this.id) ?? NONE, "CLOSED", "the item moves, or is no longer listed");
            else workers.suspend();
          },
          failed: fail,
          closed: stop,
        });
        await stopped;
      } finally {
        planner?.close();
        // The member leaves the group first, so that each item is handed over as its own work ends, and not after the
        // slowest.
        await Promise.all([node.close().catch(fail), workers.idle()]);
      }
    };
    const wasOpen = this.#client.state !== "closed";
    const ended = serve()
      .catch((error: unknown) => {
        if (error !== signal.reason && !(wasOpen && hasCode(error, "CLOSED"))) failures.push(error);
      })
      .then(() => {
        forgetCaller();
        this.#run = undefined;
        if (failures.length > 0) throw failures[0];
      });
    return { workers, member, ended, stop };
  }

  #checkItems(items: Iterable<string>): string[] {
    if (typeof items !== "object" || typeof items?.[Symbol.iterator] !== "function") {
      throw badArgument(`items must be a list of strings, got ${kindOf(items)}`);
    }
    return [...new Set(items)].map((item) => this.#root.child(checkText("An item", item)).nodeName());
  }
}
