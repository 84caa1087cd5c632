import { internalsOf, NOTHING, type Sink, type Source, type View } from "../../async/index.js";
import { joinPath, nameOf, parentOf } from "../../zpath/index.js";
import { Heap } from "./heap.js";
import type { Layout } from "./layout.js";
import { ITEM_PREFIX } from "./names.js";

/** Due times are by the wall clock, which may be set while a timer runs. */
const LONGEST_NAP_MS = 1000;
/** How many names of vanished nodes may stay in the line, beyond one for each node that exists. */
const SLACK = 1024;

interface Entry {
  readonly name: string;
  readonly dueTime: number;
}

/**
 * The names of the nodes that one consumer should try to claim, best first. A name that is taken from the line, or found
 * unfit at its head, comes back only when something changes for it. So each change costs logarithmic time.
 */
export class Backlog implements Source<string> {
  readonly #layout: Layout<unknown>;
  readonly #path: string;
  readonly #lockPath: string;
  readonly #sink: Sink;
  readonly #items: View<unknown>;
  readonly #claims: View<unknown>;
  readonly #line = new Heap<Entry>((a, b) => (a.dueTime === b.dueTime ? a.name < b.name : a.dueTime < b.dueTime));
  readonly #inLine = new Set<string>();
  /** Nodes that are passed over until they change, or until their timer fires. */
  readonly #resting = new Map<string, NodeJS.Timeout | undefined>();
  #ownClaim: bigint | undefined;
  #dueTimer: NodeJS.Timeout | undefined;
  #wakeIsDue = false;

  constructor(layout: Layout<unknown>, sink: Sink) {
    const { client, path, lockPath } = layout;
    this.#layout = layout;
    this.#path = path.fullPath();
    this.#lockPath = lockPath.fullPath();
    this.#sink = sink;
    this.#items = internalsOf(client).openView([{ template: path, depth: 1, keepsData: false, decode: () => true }]);
    try {
      this.#claims = internalsOf(client).openView([
        { template: lockPath, depth: 1, keepsData: false, decode: () => true },
      ]);
    } catch (error) {
      this.#items.close();
      throw error;
    }
    const status = (): void => (client.state === "closed" ? sink.end() : this.#wakeSoon());
    this.#items.subscribe({ status, changed: (changed) => this.#itemChanged(changed) });
    this.#claims.subscribe({ status, changed: (changed) => this.#offer(nameOf(changed)) });
  }

  poll(): string | typeof NOTHING {
    clearTimeout(this.#dueTimer);
    if (this.#items.status !== "synced" || this.#claims.status !== "synced") return NOTHING;
    const refusal = this.#items.problems.get(this.#path) ?? this.#claims.problems.get(this.#lockPath);
    if (refusal) throw refusal.error;
    for (let head = this.#line.peek(); head; head = this.#line.peek()) {
      const isFit = this.#exists(head.name) && !this.#resting.has(head.name) && !this.#isClaimed(head.name);
      const waitMs = head.dueTime - Date.now();
      if (isFit && waitMs > 0) {
        this.#dueTimer = setTimeout(() => this.#sink.wake(), Math.min(waitMs, LONGEST_NAP_MS));
        break;
      }
      this.#line.pop();
      this.#inLine.delete(head.name);
      if (isFit) return head.name;
    }
    return NOTHING;
  }

  /** The view shows this consumer's claim for a moment after its release, which must not cost the node its place. */
  claimed(czxid: bigint): void {
    this.#ownClaim = czxid;
  }

  /** Brings a name back after a time, which may be `Infinity`, or once its node is newer than `mzxid`. */
  putBack(name: string, afterMs: number, mzxid?: bigint): void {
    if (!this.#exists(name) || this.#items.status === "closed") return;
    const seen = this.#items.nodes.get(joinPath(this.#path, name))?.stat.mzxid ?? 0n;
    this.#endRest(name);
    if (afterMs === 0 || (mzxid !== undefined && seen > mzxid)) return;
    const isForGood = afterMs === Number.POSITIVE_INFINITY;
    this.#resting.set(name, isForGood ? undefined : setTimeout(() => this.#endRest(name), afterMs));
  }

  close(): void {
    this.#items.close();
    this.#claims.close();
    clearTimeout(this.#dueTimer);
    for (const timer of this.#resting.values()) clearTimeout(timer);
  }

  #itemChanged(path: string): void {
    if (parentOf(path) === this.#path) this.#endRest(nameOf(path));
    else this.#wakeSoon();
    // While the loop's body is busy nothing leaves the line, though others may go on consuming.
    if (this.#inLine.size > 2 * (this.#items.nodes.size + this.#items.problems.size) + SLACK) {
      this.#line.keep(({ name }) => this.#exists(name) || !this.#inLine.delete(name));
    }
  }

  #endRest(name: string): void {
    clearTimeout(this.#resting.get(name));
    this.#resting.delete(name);
    this.#offer(name);
  }

  #offer(name: string): void {
    if (name.startsWith(ITEM_PREFIX) && !this.#inLine.has(name) && this.#exists(name)) {
      this.#inLine.add(name);
      this.#line.push({ name, dueTime: this.#layout.dueTimeOf(name) });
    }
    this.#wakeSoon();
  }

  /** Changes that arrive together are weighed together, so that the best of them is served first. */
  #wakeSoon(): void {
    if (this.#wakeIsDue) return;
    this.#wakeIsDue = true;
    setImmediate(() => {
      this.#wakeIsDue = false;
      this.#sink.wake();
    });
  }

  #exists(name: string): boolean {
    const path = joinPath(this.#path, name);
    return this.#items.nodes.has(path) || this.#items.problems.has(path);
  }

  #isClaimed(name: string): boolean {
    const claim = this.#claims.nodes.get(joinPath(this.#lockPath, name));
    return claim !== undefined && claim.stat.czxid !== this.#ownClaim;
  }
}
