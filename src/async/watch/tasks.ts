import { Fifo } from "../../driver/index.js";
import type { NodeData } from "../../protocol/index.js";
import type { Read, ReadKind, ReadOutcome } from "./watch-modes.js";

/** Something that a crawler has begun. */
export interface Work {
  /** It must end before the next `caughtUp`. So must the reads that it leads to. */
  isRequired: boolean;
}

/** A read that is queued or under way. */
export interface Task extends Read, Work {
  /** For when the task itself is sent as the request. */
  readonly lazy: true;
  stage: "queued" | "sent" | "done";
  /** A notification came while the read was under way, so its reply may be out of date. */
  outdated: boolean;
  /** A write of this client was answered while the read was under way, so only a reply that passes this counts. */
  isRecent: ((node: NodeData | undefined) => boolean) | undefined;
  outcome: ReadOutcome | undefined;
}

/**
 * The tasks of a crawl, at most one for each kind of read and path. A walk of the tree comes to each node once, so
 * they are indexed by path only once a read could be repeated, as after a notification.
 */
export class Tasks {
  size = 0;
  readonly #byPath: Record<ReadKind, Map<string, Task>> = { getData: new Map(), getChildren: new Map() };
  #unindexed: Fifo<Task> | undefined = new Fifo();

  /** Whether `index` or `get` has been called. Before that, no path has been read twice in the same way. */
  get isIndexed(): boolean {
    return this.#unindexed === undefined;
  }

  index(): void {
    if (this.#unindexed === undefined) return;
    for (const task of this.all()) this.#byPath[task.type].set(task.path, task);
    this.#unindexed = undefined;
  }

  get(type: ReadKind, path: string): Task | undefined {
    this.index();
    return this.#byPath[type].get(path);
  }

  all(): Task[] {
    const { getData, getChildren } = this.#byPath;
    const unindexed = this.#unindexed?.toArray().filter(({ stage }) => stage !== "done");
    return unindexed ?? [...getData.values(), ...getChildren.values()];
  }

  add(task: Task): void {
    this.size++;
    if (this.#unindexed) this.#unindexed.push(task);
    else this.#byPath[task.type].set(task.path, task);
  }

  finish(task: Task): void {
    this.size--;
    task.stage = "done";
    const unindexed = this.#unindexed;
    if (unindexed) while (unindexed.peek()?.stage === "done") unindexed.shift();
    else this.#byPath[task.type].delete(task.path);
  }
}
