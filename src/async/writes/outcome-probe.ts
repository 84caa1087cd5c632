import type { Stat } from "../../protocol/index.js";
import { type CreateRequest, Failure, failedWith, type MultiStep, type SetDataRequest } from "../../protocol/index.js";
import { parentOf } from "../../zpath/index.js";
import type { Call, SendRecord } from "../calls/call.js";
import { ANY_VERSION } from "../common/arguments.js";
import { isSequential } from "./steps.js";

/** The verdict where the tree proves nothing either way. */
export const UNKNOWN: Failure = new Failure("OUTCOME_UNKNOWN", { reason: "the tree does not show who changed it" });

/**
 * After this, a lost write has either taken effect where we can read it, or it never will. A deposed leader answers
 * `sync` from its own stale tree; a transaction needs a quorum, even one that changes nothing or is refused.
 */
export async function syncWithQuorum(call: Call): Promise<void> {
  const outcome = call.settings.driver.capabilities.transactions
    ? await call.send({ type: "multi", steps: [{ type: "check", path: "/", version: ANY_VERSION }] })
    : await call.send({ type: "sync", path: "/" });
  if (outcome instanceof Failure && outcome.step === undefined) throw call.error(outcome);
}

/** What the tree proves about a write whose reply was lost. Equal bytes prove nothing: others may write the same. */
export class OutcomeProbe {
  readonly #call: Call;
  readonly #zxid: bigint;
  readonly #pzxidShowsDeletes: boolean;

  private constructor(call: Call, sendRecord: SendRecord) {
    this.#call = call;
    this.#zxid = sendRecord.zxid;
    this.#pzxidShowsDeletes = sendRecord.pzxidShowsDeletes;
  }

  static async start(call: Call, sendRecord: SendRecord): Promise<OutcomeProbe> {
    await syncWithQuorum(call);
    return new OutcomeProbe(call, sendRecord);
  }

  /** The node's stat, or `undefined` if it does not exist. */
  async stat(path: string): Promise<Stat | undefined> {
    const stat = await this.#call.send({ type: "exists", path });
    return failedWith(stat, "NO_NODE") ? undefined : this.#call.expect(stat);
  }

  /** Whether the node was there before the write was sent. */
  predates(stat: Stat): boolean {
    return stat.czxid <= this.#zxid;
  }

  /** Whether it is certain that the step did not take effect. */
  async refutes(step: MultiStep): Promise<boolean> {
    const { path } = step;
    if (step.type === "check") return false;
    if (step.type === "create" && isSequential(step.mode)) return this.#noSiblingCreated(`${path}0`);
    const stat = await this.stat(path);
    if (stat === undefined) {
      return (await this.#neverDeleted(path)) || (step.type === "create" && this.#noSiblingCreated(path));
    }
    if (step.type === "create") return this.predates(stat);
    if (!(await this.isOriginal(path, stat))) return false;
    if (step.type === "delete" || stat.mzxid <= this.#zxid) return true;
    // A node that was created and set in one transaction has a single zxid too, but not version 0.
    if (step.version === ANY_VERSION) return stat.mzxid === stat.czxid && stat.version === 0;
    // Versions wrap around at 32 bits.
    return ((stat.version - step.version) | 0) <= 0 || this.#otherWriterWon(path, stat, step.version, step.data);
  }

  /** The node's stat, if it holds the step's bytes. Whoever wrote them, a repeat would add nothing. */
  async statIfStored({ path, data }: CreateRequest | SetDataRequest): Promise<Stat | undefined> {
    const node = await this.#call.send({ type: "getData", path });
    return !(node instanceof Failure) && node.data.equals(data) ? node.stat : undefined;
  }

  /** Whether the node is not a later one of the same name. */
  async isOriginal(path: string, stat: Stat): Promise<boolean> {
    return this.predates(stat) || this.#neverDeleted(path);
  }

  /** Whether the node is at the next version with other bytes. Only one write makes that version, so ours did not. */
  async #otherWriterWon(path: string, { czxid }: Stat, version: number, data: Uint8Array): Promise<boolean> {
    const node = await this.#call.send({ type: "getData", path });
    if (node instanceof Failure) return false;
    return node.stat.czxid === czxid && node.stat.version === version + 1 && !node.data.equals(data);
  }

  async #noSiblingCreated(path: string): Promise<boolean> {
    const parent = await this.stat(parentOf(path));
    if (parent === undefined) return this.#neverDeleted(parentOf(path));
    return parent.pzxid <= this.#zxid || (parent.numChildren === 0 && this.#neverDeleted(path));
  }

  /** Whether no node at this path can have been deleted since the write was sent. */
  async #neverDeleted(path: string): Promise<boolean> {
    if (path === "/") return true;
    const parentPath = parentOf(path);
    const parent = await this.stat(parentPath);
    if (parent === undefined) return this.#neverDeleted(parentPath);
    if (this.#pzxidShowsDeletes && parent.pzxid <= this.#zxid) return true;
    // cversion counts creations and deletions. The root's is off, because nobody created /zookeeper.
    const noDeletions = parentPath !== "/" && parent.cversion === parent.numChildren;
    return noDeletions && this.isOriginal(parentPath, parent);
  }
}
