import { type AsyncClient, Deadline, internalsOf, NO_DATA, type Op, type View, type ZNode } from "../../async/index.js";
import { hasCode } from "../../common/index.js";
import { isOutage } from "../../keeper/index.js";
import type { ZPath } from "../../zpath/index.js";
import { otherData } from "../parts/foreign-node.js";
import { createOwnNode, discard, type OwnNode } from "../parts/own-node.js";
import { Arrivals } from "./arrivals.js";
import { isMarker } from "./marker.js";

const READY = "ready";
/**
 * The nodes of locks and elections, whoever made them, of `acquireLease`, and of kazoo's two parties. Counting one would
 * start a round early.
 */
const OTHER_RECIPE = /(?:^_c_.*|lock-|latch-|lease-|__[a-z]+__)\d{10}$|__party__$|^[\da-f]{32}-/i;

/** The nodes of a double barrier at one moment. */
export interface BarrierSnapshot {
  /** The version of the barrier's own node, and the data that it has at that version. */
  readonly version: number;
  readonly data: Buffer;
  /** The czxid of `ready`, which is there while a round runs. */
  readonly round: bigint | undefined;
  /** If a round has begun since this member joined and its `ready` is gone, a zxid between its members and later ones. */
  readonly missedRound: bigint | undefined;
  readonly isPresent: boolean;
  readonly others: readonly ZNode<unknown>[];
  /** A node that belongs to another recipe. It is not among `others`. */
  readonly foreign: ZNode<unknown> | undefined;
}

type RootState = Pick<BarrierSnapshot, "version" | "data">;

/** A member's next step, chosen from a snapshot of the barrier. */
export type Action = () => unknown;

/**
 * One member's reads and writes of the nodes of a double barrier.
 *
 * Every round's `ready` has the same name and version, so a late delete could end the next round, or one that somebody
 * has just joined. Ending a round and joining it late therefore both raise the version of the barrier's own node, and
 * only from the version that was seen. That write stores the data which was seen with it, so it changes none.
 */
export class BarrierNodes {
  readonly client: AsyncClient;
  readonly path: ZPath;
  readonly view: View<Buffer>;
  node: OwnNode | undefined;
  readonly #ready: ZPath;
  readonly #arrivals: Arrivals;

  constructor(client: AsyncClient, path: ZPath) {
    this.client = client;
    this.path = path;
    this.#ready = path.child(READY);
    this.#arrivals = new Arrivals(this.#ready.fullPath());
    this.view = internalsOf(client).openView<Buffer>([
      { template: path, depth: 1, decode: (data) => data },
      // With one-shot watches, only a watch on `ready` itself names it in a notification.
      { template: this.#ready, decode: (data) => data, accepts: () => false },
    ]);
    this.view.subscribe({ notified: (type, changed) => this.#arrivals.note(type, changed) });
  }

  /**
   * Waits until `choose` gives an action for the current snapshot, and runs it. An action that fails because of another
   * member's write or an outage is no error: the caller chooses again.
   */
  async act(choose: (snapshot: BarrierSnapshot) => Action | undefined, signal: AbortSignal | undefined): Promise<void> {
    let action: Action | undefined;
    // A write's notification comes before its reply, so a settled view shows the result of the last action.
    const hasAction = (): boolean => {
      action = this.view.settled ? choose(this.#snapshot()) : undefined;
      return action !== undefined;
    };
    await this.view.until(hasAction, { signal }, this.path.fullPath());
    try {
      await action?.();
    } catch (error) {
      if (!isOutage(error) && !isOvertaken(error)) throw error;
    }
  }

  /** Adds this member's node. */
  async join(): Promise<void> {
    await this.dropNode();
    this.#arrivals.clear();
    this.node = await createOwnNode(this.client, this.path.child("member").fullPath(), undefined, "ephemeral");
  }

  async dropNode(): Promise<void> {
    await this.node?.discard();
    this.node = undefined;
  }

  /** Starts a round, unless one of the counted members has left since. */
  async startRound(counted: readonly { readonly path: ZPath }[]): Promise<void> {
    const checks = counted.map(({ path }): Op => ({ type: "check", path }));
    await this.client.transaction([...checks, { type: "create", path: this.#ready }]);
  }

  /** Makes sure that the round which was seen is not ended by someone who has not seen this member. */
  async joinLate(snapshot: BarrierSnapshot): Promise<void> {
    await this.client.transaction([this.#raiseVersion(snapshot), { type: "check", path: this.#ready }]);
  }

  /** Ends a round that nobody else is in. This member's node goes with it. */
  async endRound(snapshot: BarrierSnapshot): Promise<void> {
    const own: Op[] = snapshot.isPresent && this.node ? [{ type: "delete", path: this.node.path }] : [];
    await this.client.transaction([...own, ...this.#endRoundOps(snapshot)]);
  }

  /** Throws if `ready` holds someone's data, and only has that name. */
  checkReady(): void {
    const path = this.#ready.fullPath();
    const ready = this.view.nodes.get(path);
    if (ready && !isMarker(ready.value, ready.stat)) throw otherData("a double barrier", this.path.fullPath(), path);
  }

  /** Waits until someone else has deleted `ready`, or until `time` of `performance.now()` and then deletes it. */
  async clearReady(time: number, signal: AbortSignal | undefined): Promise<void> {
    const timeoutMs = Math.ceil(time - performance.now());
    if (timeoutMs <= 0) return await this.endRound({ ...this.#snapshot(), isPresent: false });
    const isGone = (): boolean => !this.view.nodes.has(this.#ready.fullPath());
    await Deadline.attempt({ signal, timeoutMs }, (stop) => this.view.until(isGone, { signal: stop }));
  }

  /**
   * Deletes this member's node without waiting for the others, and ends the round if it was the last member. In an
   * outage that is done later.
   */
  async quit(): Promise<void> {
    this.view.close();
    const { node } = this;
    if (node === undefined) return;
    await discard(this.client, async (cleanUpClient) => {
      await cleanUpClient.delete(node.path, { quietly: true, guaranteed: true });
      try {
        const [{ data, stat }, names] = await Promise.all([
          cleanUpClient.getData(this.path),
          cleanUpClient.getChildren(this.path),
        ]);
        if (names.length === 1 && names[0] === READY)
          await cleanUpClient.transaction(this.#endRoundOps({ data, version: stat.version }));
      } catch (error) {
        if (!isOvertaken(error)) throw error;
      }
    });
  }

  #endRoundOps(seen: RootState): Op[] {
    return [this.#raiseVersion(seen), { type: "delete", path: this.#ready }];
  }

  #raiseVersion({ data, version }: RootState): Op {
    return { type: "setData", path: this.path, data, version };
  }

  #snapshot(): BarrierSnapshot {
    const { nodes, problems } = this.view;
    for (const { error } of problems.values()) throw error;
    const own = this.node && nodes.get(this.node.path.fullPath());
    const ready = nodes.get(this.#ready.fullPath());
    const root = nodes.get(this.path.fullPath());
    const ephemerals = [...nodes.values()].filter(
      (node) => node.stat.ephemeralOwner !== 0n && node !== own && node !== root,
    );
    const isForeign = ({ path }: ZNode<unknown>): boolean => OTHER_RECIPE.test(path.nodeName());
    const others = ephemerals.filter((node) => !isForeign(node));
    return {
      version: root?.stat.version ?? 0,
      data: root?.value ?? NO_DATA,
      round: ready?.stat.czxid,
      missedRound: own && !ready ? this.#arrivals.roundOf(own, others) : undefined,
      isPresent: own !== undefined,
      others,
      foreign: ephemerals.find(isForeign),
    };
  }
}

function isOvertaken(error: unknown): boolean {
  return hasCode(error, "NO_NODE", "NODE_EXISTS", "BAD_VERSION");
}
