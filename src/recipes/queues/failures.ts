import { internalsOf, type Stat } from "../../async/index.js";
import type { QueueContext } from "./context.js";

/** What is known of a node whose items were delivered and not acknowledged. */
export interface Failure {
  /** The node's, since a queue that is made anew uses its names again. */
  readonly czxid: bigint;
  readonly marks: number;
  /** When one last failed in this client, by `performance.now()`. `-Infinity` if none has. */
  readonly at: number;
  /** The zxid of the last failure that the server has counted. It orders those that this client has not seen. */
  readonly zxid: bigint;
  /** How often each of its items has failed, at least. With 0, one is still to be tried. */
  readonly rounds: number;
  /** Whether its items are in the middle of a round, which goes on without a pause. */
  readonly isMidRound: boolean;
}

/** The marks that a delivery without `ack` leaves. One that an outage or a crash cuts short is half a failure. */
export const MARKS = { cutShort: 1, failed: 2 } as const;

/** For each client with its namespaces: by the queue's path on the server, then by the node's name. */
const failuresOfClients = new WeakMap<object, Map<string, Map<string, Failure>>>();

/**
 * The failures of one queue's nodes. A client's loops share them, so a loop that is started again goes on where the last
 * one ended. Other processes learn only their number, from the node's stat. For each mark the consumer creates and
 * deletes a child, which raises `cversion` by two and changes nothing that Curator looks at. An `ack` that leaves other
 * items raises `version`, which takes back the mark that was made before its delivery.
 */
export class Failures {
  readonly #queues: Map<string, Map<string, Failure>>;
  readonly #key: string;

  constructor({ client, path }: QueueContext<unknown>) {
    const { core } = internalsOf(client);
    this.#queues = failuresOfClients.get(core) ?? new Map();
    failuresOfClients.set(core, this.#queues);
    this.#key = internalsOf(client).serverPath(path.fullPath());
  }

  /** With no stat, the name alone decides. */
  of(name: string, stat: Stat | undefined): Failure | undefined {
    const failure = this.#queues.get(this.#key)?.get(name);
    return stat === undefined || failure?.czxid === stat.czxid ? failure : undefined;
  }

  /** How many deliveries of a node have failed, here or elsewhere. */
  countOf(name: string, stat: Stat): number {
    return failuresIn(this.#marksOf(name, stat));
  }

  /** Takes in what a read of a node with `size` valid items has shown, and the marks of its delivery if there was one. */
  note(name: string, stat: Stat, size: number, newMarks = 0): void {
    const marks = this.#marksOf(name, stat) + newMarks;
    const count = failuresIn(marks);
    const hasFailed = count > this.countOf(name, stat);
    const failure: Failure = {
      czxid: stat.czxid,
      marks,
      at: hasFailed ? performance.now() : (this.of(name, stat)?.at ?? Number.NEGATIVE_INFINITY),
      zxid: stat.pzxid,
      rounds: Math.floor(count / size),
      isMidRound: count % size !== 0,
    };
    this.#queues.set(this.#key, (this.#queues.get(this.#key) ?? new Map()).set(name, failure));
  }

  names(): Iterable<string> {
    return this.#queues.get(this.#key)?.keys() ?? [];
  }

  forget(name: string): void {
    const failures = this.#queues.get(this.#key);
    if (failures?.delete(name) && failures.size === 0) this.#queues.delete(this.#key);
  }

  #marksOf(name: string, stat: Stat): number {
    return Math.max(this.of(name, stat)?.marks ?? 0, Math.floor(stat.cversion / 2) - stat.version);
  }
}

function failuresIn(marks: number): number {
  return Math.floor(marks / MARKS.failed);
}
