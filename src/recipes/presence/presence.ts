import {
  type Acl,
  type AsyncClient,
  checkMode,
  NOTHING,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { badArgument, checkChoice, checkOptionNames } from "../../common/index.js";
import type { IfTaken, NodeStrategyOptions } from "../../keeper/index.js";
import { NOT_KEPT, NodeKeeper, OwnedNodeStrategy, type PresenceStatus } from "../../keeper/index.js";
import { trustedPath, type ZPath } from "../../zpath/index.js";
import { TtlNodeStrategy } from "./ttl-node-strategy.js";

/** Options of everything that starts to keep a node. */
export interface PresenceOptions extends WaitOptions {
  /**
   * What to do if the name is taken at the start, as it is after a restart until the old session expires. Default:
   * `replace`. Later on, a name that someone else has taken is always waited for.
   *
   * A persistent node with other data may be anyone's, so it is replaced only if you give `replace` yourself.
   */
  readonly ifTaken?: IfTaken | undefined;
  /** Default: the client's `acl`. A persistent node that is replaced keeps its own, if that gives everyone less. */
  readonly acl?: readonly Acl[] | undefined;
}

export const PRESENCE_OPTIONS = ["ifTaken", "acl", ...WAIT_OPTIONS] as const;

/** What kind of node to keep. */
export interface NodeKind {
  /** Default: `ephemeral`, or `persistent` with `ttlMs`. */
  readonly mode?: "ephemeral" | "ephemeral-sequential" | "persistent" | undefined;
  /** Puts Curator's unique prefix before the name of an ephemeral node. */
  readonly protected?: boolean | undefined;
  /** The node outlives sessions and `close()`, until nobody has kept it for this long. */
  readonly ttlMs?: number | undefined;
  /** As for `create`. Default: `"temporary"`. */
  readonly parents?: boolean | "container" | "temporary" | undefined;
}

/** A node that is created again whenever it is deleted or its session expires. */
export abstract class Presence implements AsyncDisposable {
  /** @internal */
  readonly keeper: NodeKeeper;

  /** @internal */
  constructor(keeper: NodeKeeper) {
    this.keeper = keeper;
  }

  /**
   * With its sequence number or protection prefix, if it has one.
   *
   * A sequential or protected node is created again under the same name, unless that name is taken.
   */
  get path(): ZPath {
    return trustedPath(this.keeper.path);
  }

  /** The node's status now. */
  get status(): PresenceStatus {
    return this.keeper.checkStatus();
  }

  /** The status when the loop starts, then the newest after each change. It ends after `closed`. */
  statuses(options?: SubscriptionOptions): Subscription<PresenceStatus> {
    checkOptionNames("statuses", options, SUBSCRIPTION_OPTIONS);
    const { keeper } = this;
    return subscribe((sink) => {
      let delivered: PresenceStatus | undefined;
      const changed = (): void => (keeper.status.type === "closed" ? sink.end() : sink.wake());
      keeper.listeners.add(changed);
      changed();
      const poll = (): PresenceStatus | typeof NOTHING => {
        if (delivered === keeper.checkStatus()) return NOTHING;
        delivered = keeper.status;
        return delivered;
      };
      const stopListening = keeper.warnings.listen();
      const close = (): void => {
        keeper.listeners.delete(changed);
        stopListening();
      };
      return { poll, close };
    }, options);
  }

  /**
   * Deletes the node, unless it is someone else's by now. In an outage it resolves at once and deletes later.
   *
   * It rejects if the delete is refused.
   *
   * It checks that the node is the one that it created, and sends the delete on the same connection or not at all.
   * ZooKeeper cannot make a delete depend on the owner, so another program that deletes and re-creates the node within
   * that round trip can lose its node. A start with `ifTaken: "replace"` is safe from that.
   *
   * Curator's `PersistentNode` makes no such check. It overwrites a node of its name and deletes it on close, after
   * which this one is created again.
   */
  close(): Promise<void> {
    return this.keeper.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** Resolves once the node exists. If it rejects, it leaves none. `isFormer` knows the data of an earlier run's node. */
export async function keep(
  client: AsyncClient,
  path: string,
  data: Uint8Array,
  options: PresenceOptions & NodeKind,
  isFormer: (stored: Buffer) => boolean = () => false,
): Promise<NodeKeeper> {
  const settings = {
    ...settingsOf(path, options),
    mayOverwrite: options.ifTaken === "replace" ? () => true : isFormer,
  };
  const { ttlMs, ifTaken } = settings;
  const keeper = new NodeKeeper(
    client,
    path,
    ttlMs === undefined ? new OwnedNodeStrategy(settings) : new TtlNodeStrategy(settings, ttlMs),
  );
  try {
    await keeper.store(data, options, ifTaken === "wait");
    keeper.warnings.start(NOT_KEPT);
    return keeper;
  } catch (error) {
    // Not awaited: the caller's deadline has perhaps passed already.
    keeper.close().catch(() => {});
    throw error;
  }
}

function settingsOf(path: string, options: PresenceOptions & NodeKind): Omit<NodeStrategyOptions, "mayOverwrite"> {
  const { ttlMs, acl, ifTaken = "replace", parents = "temporary", protected: isProtected = false } = options;
  const mode = checkChoice("mode", options.mode ?? (ttlMs === undefined ? "ephemeral" : "persistent"), [
    "ephemeral",
    "ephemeral-sequential",
    "persistent",
  ]);
  checkMode({ mode, ttlMs });
  checkChoice("ifTaken", ifTaken, ["replace", "wait", "fail"]);
  if (isProtected && mode === "persistent") throw badArgument("protected needs an ephemeral mode");
  if (ttlMs !== undefined && ifTaken !== "replace")
    throw badArgument("A TTL node has no owner, so ifTaken cannot apply");
  if (path === "/") throw badArgument("The root cannot be kept");
  return { path, mode, ttlMs, acl, ifTaken, parents, protected: isProtected };
}
