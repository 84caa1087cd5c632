import {
  type BatchableRequest,
  dataLengthOf,
  Failure,
  type Outcome,
  READ_REPLY_OVERHEAD,
  type Stat,
} from "../../protocol/index.js";

/** About the most that a server stores in one node. */
export const MAX_NODE_BYTES = 1_000_000;
/** A larger reply gains nothing from sharing a request. */
export const SMALL_BYTES = 32_000;
/** A stat counts a node's children, but does not tell how long their names are. */
const NAME_BYTES = 256;
const MAX_PATTERNS = 1024;

/** The sizes of some replies. */
export class Sample {
  count = 0;
  largest = 0;
  #bytes = 0;

  /** What to expect of the reads from which this is a random sample: twice its mean, as it may be a lucky one. */
  get estimate(): number {
    return Math.ceil((2 * this.#bytes) / this.count);
  }

  add(bytes: number): void {
    this.count++;
    this.#bytes += bytes;
    this.largest = Math.max(this.largest, bytes);
  }
}

/** The sizes of past replies, by the paths' patterns: those of `/a/b/c` are `/a/b/*` and `/a/*` with `/c`. */
export class Neighbours {
  readonly #samples = new Map<string, Sample>();
  /** A read is asked about several times before it leaves. */
  #last: { readonly read: BatchableRequest; readonly patterns: readonly string[] } | undefined;

  /** How many replies like this one there have been, and the largest. */
  of(read: BatchableRequest): Pick<Sample, "count" | "largest"> {
    if (this.#last?.read !== read) this.#last = { read, patterns: patternsOf(read) };
    const [siblings, cousins] = this.#last.patterns.map((pattern) => this.#samples.get(pattern));
    return {
      count: Math.max(siblings?.count ?? 0, cousins?.count ?? 0),
      largest: Math.max(siblings?.largest ?? 0, cousins?.largest ?? 0),
    };
  }

  add(read: BatchableRequest, bytes: number): void {
    for (const pattern of patternsOf(read)) {
      const sample = this.#samples.get(pattern) ?? new Sample();
      if (sample.count === 0) this.#remember(pattern, sample);
      sample.add(bytes);
    }
  }

  /** Most patterns match one path and say little, so those go first. */
  #remember(pattern: string, sample: Sample): void {
    if (this.#samples.size >= MAX_PATTERNS) {
      const kept = [...this.#samples].sort(([, a], [, b]) => b.count - a.count).slice(0, MAX_PATTERNS / 2);
      this.#samples.clear();
      for (const entry of kept) this.#samples.set(...entry);
    }
    this.#samples.set(pattern, sample);
  }
}

function patternsOf({ type, path }: BatchableRequest): [string, string] {
  const name = path.lastIndexOf("/");
  const parent = path.lastIndexOf("/", name - 1);
  return [`${type}${path.slice(0, name)}//`, `${type}${path.slice(0, parent)}/${path.slice(name)}`];
}

/** The size of a read's reply, going by the outcome of an `exists`. */
export function bytesByStat({ type }: BatchableRequest, stat: Stat | Failure): number {
  if (stat instanceof Failure) return showsSize(stat) ? READ_REPLY_OVERHEAD : MAX_NODE_BYTES;
  return READ_REPLY_OVERHEAD + (type === "getData" ? stat.dataLength : stat.numChildren * NAME_BYTES);
}

/** Whether an outcome tells how large a reply about its node is. Other failures say nothing about the node. */
export function showsSize(outcome: Outcome): boolean {
  return !(outcome instanceof Failure) || outcome.code === "NO_NODE" || outcome.code === "NO_AUTH";
}

/** About the size on the wire of a node or a listing. Any other result counts as an empty node. */
export function replyBytesOf(outcome: Outcome): number {
  if (Array.isArray(outcome)) {
    return (outcome as string[]).reduce((sum, name) => sum + 4 + name.length, READ_REPLY_OVERHEAD);
  }
  return READ_REPLY_OVERHEAD + (typeof outcome === "object" && "data" in outcome ? dataLengthOf(outcome) : 0);
}
