import {
  type AsyncClient,
  Deadline,
  internalsOf,
  NOTHING,
  type Subscription,
  subscribe,
  type View,
  WAIT_OPTIONS,
  type WaitOptions,
  type ZNode,
} from "../../async/index.js";
import { checkOptionNames, hasCode, quote, ZkError } from "../../errors/index.js";
import { encode } from "../../model/coding.js";
import { viewPart } from "../../model/events.js";
import { type Change, type ModifyOptions, modify } from "../../model/modify.js";
import { tryReadModel } from "../../model/reads.js";
import type { AnyModelSpec } from "../../model/spec.js";
import { VALUES_OPTIONS, ValueSource, type ValuesOptions } from "../../model/values.js";
import { create, DirectoryInTheWay, set, UPDATE_OPTIONS, type UpdateOptions } from "../../model/writes.js";

/** The options of `modify` without `initial`, which a shared value or a counter has of its own. */
export const CHANGE_OPTIONS = ["retry", ...WAIT_OPTIONS] as const;

/** One node's value, kept in memory and up to date with the server. */
export abstract class Shared<Input, Output> implements AsyncDisposable {
  readonly #client: AsyncClient;
  readonly #spec: AnyModelSpec;
  readonly #path: string;
  readonly #initial: Input;
  readonly #initialData: Buffer;
  readonly #view: View<unknown>;
  /** The last valid node that was seen. It is set by the time that `load` resolves. */
  #lastGood!: ZNode<unknown>;

  /** @internal */
  constructor(client: AsyncClient, spec: AnyModelSpec, initial: Input) {
    this.#client = client;
    this.#spec = spec;
    this.#path = spec.path.fullPath();
    this.#initial = initial;
    this.#initialData = encode(spec, "open", initial);
    this.#view = internalsOf(client).openView([viewPart(spec, { pattern: spec.path })]);
    this.#view.subscribe({
      changed: (path) => {
        this.#lastGood = this.#view.nodes.get(path) ?? this.#lastGood;
      },
    });
  }

  /** The last valid value that was seen. It is shared, so do not change it. */
  get value(): Output {
    return this.#lastGood.value as Output;
  }

  /** The node's version when it had `value`. */
  get version(): number {
    return this.#lastGood.stat.version;
  }

  /** Whether `value` may not be the server's. `error` says why. */
  get stale(): boolean {
    return !this.#view.isFresh() || this.#view.problems.size > 0 || this.#view.nodes.size === 0;
  }

  /** Why it is `stale`: it is closed, the connection is down, or the node is missing, unreadable or invalid. */
  get error(): ZkError | undefined {
    const path = this.#path;
    const isFresh = this.#view.isFresh();
    const { status, problems } = this.#view;
    if (status === "closed") return new ZkError("CLOSED", `The value of ${quote(path)} was closed`, { path });
    if (!isFresh) {
      return new ZkError("CONNECTION_LOSS", `Changes of ${quote(path)} may be missed: the connection is down`, {
        path,
      });
    }
    if (!this.stale) return undefined;
    return problems.get(path)?.error ?? new ZkError("NO_NODE", `${quote(path)} was deleted or emptied`, { path });
  }

  /** The newest valid value, again at each change. The options' callbacks tell when the last one is not current. */
  values(options?: ValuesOptions): Subscription<Output> {
    checkOptionNames("values", options, VALUES_OPTIONS);
    return subscribe((sink) => {
      this.#checkOpen();
      const source = new ValueSource(this.#client, this.#spec, sink, options);
      const isClosed = (): boolean => this.#view.status === "closed";
      const unsubscribe = this.#view.subscribe({ status: () => isClosed() && sink.end() });
      return {
        poll: () => (isClosed() ? NOTHING : (source.poll() as Output | typeof NOTHING)),
        close: () => {
          unsubscribe();
          source.close();
        },
      };
    }, options);
  }

  /** Replaces the value. With `version` it fails with `BAD_VERSION` if someone has written since. */
  async set(value: Input, options: UpdateOptions = {}): Promise<void> {
    checkOptionNames("set", options, UPDATE_OPTIONS);
    this.#checkOpen();
    const { stat } = await set(this.#client, this.#spec, value, options);
    await this.#awaitOwnWrite(stat.mzxid);
  }

  /** Reads, changes and writes the value, again if another writer came between. Gives what it wrote. */
  async modify(change: Change<Output>, options: Omit<ModifyOptions, "initial"> = {}): Promise<Output> {
    checkOptionNames("modify", options, CHANGE_OPTIONS);
    this.#checkOpen();
    const settings = { ...options, initial: this.#initial };
    const { value, stat } = await modify(this.#client, this.#spec, change as Change<unknown>, settings);
    await this.#awaitOwnWrite(stat.mzxid);
    return value as Output;
  }

  /** Stops watching the node, and ends the loops over `values()`. The node stays. */
  async close(): Promise<void> {
    this.#view.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Waits for the first value, and writes the initial one only if there is none. @internal */
  async load(options: WaitOptions): Promise<this> {
    const view = this.#view;
    try {
      const deadline = Deadline.of("open", this.#spec.path, options);
      for (;;) {
        const isKnown = (): boolean => view.settled || view.nodes.size + view.problems.size > 0;
        await deadline.step((wait) => view.until(isKnown, wait, this.#path));
        const problem = view.problems.get(this.#path);
        if (problem) throw problem.error;
        if (this.#lastGood) return this;
        await this.#createInitial(deadline);
      }
    } catch (error) {
      view.close();
      throw error;
    }
  }

  /**
   * Creates the node with the initial value. It does not matter who creates it, and the view will show whether someone
   * has.
   */
  async #createInitial(deadline: Deadline): Promise<void> {
    try {
      await deadline.step((wait) => create(this.#client, this.#spec, this.#initialData, wait));
    } catch (error) {
      if (error instanceof DirectoryInTheWay || !hasCode(error, "NODE_EXISTS", "OUTCOME_UNKNOWN")) throw error;
      // The view will not show a node that the ACL hides. A read reports that at once.
      await deadline.step((wait) => tryReadModel(this.#client, this.#spec, this.#spec.path, wait, () => {}));
    }
  }

  /**
   * Waits until the view shows a write, so that a writer reads its own write. The notification came before the reply,
   * so the view is already reading the node.
   */
  async #awaitOwnWrite(mzxid: bigint): Promise<void> {
    const view = this.#view;
    const isOver = (): boolean => this.#lastGood.stat.mzxid >= mzxid || view.settled || view.status !== "synced";
    // It fails only if the view is closed meanwhile, which does not undo the write.
    await view.until(isOver).catch(() => {});
  }

  #checkOpen(): void {
    if (this.#view.status === "closed") throw this.error;
  }
}
