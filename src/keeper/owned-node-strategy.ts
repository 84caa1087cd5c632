import {
  type Acl,
  type AsyncClient,
  internalsOf,
  isEphemeral,
  isSequential,
  type Op,
  type Permission,
  type Stat,
} from "../async/index.js";
import { hasCode } from "../common/index.js";
import { joinPath, nameOf, parentOf } from "../zpath/index.js";
import {
  holdsOtherData,
  isForeign,
  isInterruption,
  isWritten,
  type LastWrite,
  type NodeStrategy,
  type NodeStrategyOptions,
  taken,
} from "./node-strategy.js";
import { childrenOf, ifPresent } from "./requests.js";

/** Larger than any number that a server gives. */
const UNREACHABLE_NUMBER = "9999999999";

/** A create that may have made a node which is not known yet. */
interface UnconfirmedCreate {
  readonly data: Uint8Array;
  /** A zxid from before the create. The new node's czxid is larger. */
  readonly after: bigint;
  /** The version that the new node has after the create's transaction. */
  readonly version: number;
}

/**
 * The nodes that have a keeper, for each client with its namespaces. One session may keep several nodes of one name or
 * prefix and the same data, and only this tells them apart after a lost reply.
 */
const keptNodes = new WeakMap<object, Set<string>>();

function keptNodesOf(client: AsyncClient): Set<string> {
  const { core } = internalsOf(client);
  const kept = keptNodes.get(core) ?? new Set();
  keptNodes.set(core, kept);
  return kept;
}

function keyOf(client: AsyncClient, path: string, { czxid }: Stat): string {
  return `${czxid}${internalsOf(client).serverPath(path)}`;
}

/** A node with one owner. It is known by the transaction that created it, since a name may change hands. */
export class OwnedNodeStrategy implements NodeStrategy {
  path: string | undefined;
  readonly ephemeral: boolean;
  readonly #options: NodeStrategyOptions;
  /** The name is the server's or a random one, so a new name may be used if this one is taken. */
  readonly #hasGeneratedName: boolean;
  #acl: readonly Acl[] | undefined;
  #mayReplace: boolean;
  #czxid: bigint | undefined;
  /** The node's entry in `keptNodes`. */
  #key = "";
  #last: LastWrite | undefined;
  #skippedNumbers = 0;
  #unconfirmed: UnconfirmedCreate | undefined;

  constructor(options: NodeStrategyOptions) {
    this.#options = options;
    this.#acl = options.acl;
    this.ephemeral = isEphemeral(options.mode);
    this.#hasGeneratedName = options.protected || isSequential(options.mode);
    this.#mayReplace = options.ifTaken === "replace";
    this.path = this.#hasGeneratedName ? undefined : options.path;
  }

  async ensure(client: AsyncClient, data: Uint8Array, signal: AbortSignal): Promise<"created" | "kept"> {
    for (;;) {
      // On a server that lags, an earlier change could pass for one that came after the write.
      const syncing = this.#last && data !== this.#last.data ? client.sync("/", { signal }) : undefined;
      const [, found] = await Promise.all([syncing, this.#find(client, signal)]);
      if (found === undefined) {
        if (await this.#create(client, data, signal)) return "created";
      } else if (found.ours) {
        if (isWritten(data, this.#last, found.stat) || (await this.#update(client, found, data, signal))) return "kept";
      } else if (this.#hasGeneratedName) {
        this.path = undefined;
      } else {
        await this.#replace(client, found, data, signal);
      }
    }
  }

  async remove(client: AsyncClient, signal: AbortSignal): Promise<void> {
    for (let found = await this.#find(client, signal); found?.ours; found = await this.#find(client, signal)) {
      if (await unlessOvertaken(client.delete(found.path, { version: found.stat.version, signal }))) break;
    }
    keptNodesOf(client).delete(this.#key);
  }

  async #find(client: AsyncClient, signal: AbortSignal): Promise<Found | undefined> {
    if (this.#unconfirmed) await this.#recover(client, this.#unconfirmed, signal);
    const { path } = this;
    if (path === undefined) return undefined;
    const stat = await client.exists(path, { signal });
    return stat ? { path, stat, ours: stat.czxid === this.#czxid && this.#hasOurOwner(client, stat) } : undefined;
  }

  #hasOurOwner(client: AsyncClient, { ephemeralOwner }: Stat): boolean {
    return ephemeralOwner === (this.ephemeral ? client.sessionId : 0n);
  }

  /** Looks for the node of a create whose reply did not describe it. */
  async #recover(client: AsyncClient, { data, after, version }: UnconfirmedCreate, signal: AbortSignal): Promise<void> {
    await client.sync("/", { signal });
    for (const path of this.path === undefined ? await this.#numberedPaths(client, signal) : [this.path]) {
      const stat = await client.exists(path, { signal });
      if (stat === null || stat.czxid <= after || !this.#hasOurOwner(client, stat)) continue;
      const node = await ifPresent(client.getData(path, { signal }), { signal });
      if (keptNodesOf(client).has(keyOf(client, path, stat))) continue;
      // Other data marks another keeper's node, unless it was written since: Curator does that to a name it keeps too.
      if (node?.data.equals(data) || (node && path === this.path && node.stat.version > version)) {
        this.#adopt(client, path, stat, data);
        break;
      }
    }
    this.#unconfirmed = undefined;
  }

  async #numberedPaths(client: AsyncClient, signal: AbortSignal): Promise<string[]> {
    const parent = parentOf(this.#options.path);
    const prefix = nameOf(this.#options.path);
    const names = await childrenOf(client, parent, { signal });
    const isNumbered = (name: string): boolean =>
      name.startsWith(prefix) && /^(\d{10}|-\d{9,10})$/.test(name.slice(prefix.length));
    return names.filter(isNumbered).map((name) => joinPath(parent, name));
  }

  #adopt(client: AsyncClient, path: string, stat: Stat, data: Uint8Array): void {
    const kept = keptNodesOf(client);
    kept.delete(this.#key);
    this.#key = keyOf(client, path, stat);
    kept.add(this.#key);
    this.path = path;
    this.#czxid = stat.czxid;
    this.#last = { data };
    this.#unconfirmed = undefined;
    this.#mayReplace = false;
    this.#skippedNumbers = 0;
  }

  /**
   * Creates the node, and gives whether that succeeded. A node that has had a name gets that name again, as Curator's
   * does.
   */
  async #create(client: AsyncClient, data: Uint8Array, signal: AbortSignal): Promise<boolean> {
    const { parents } = this.#options;
    const acl = this.#acl;
    const isNew = this.path === undefined;
    const path = this.path ?? this.#options.path;
    const mode = isNew || !this.#hasGeneratedName ? this.#options.mode : "ephemeral";
    const isProtected = isNew && this.#options.protected;
    // The client itself deletes a protected node whose create it reports as failed.
    const parent = isNew && !isProtected ? await client.exists(parentOf(path), { signal }) : null;
    if (!isProtected) this.#unconfirmed = { data, after: parent?.pzxid ?? 0n, version: 0 };
    try {
      const created = await client.create(path, data, { mode, acl, parents, protected: isProtected, signal });
      this.#adopt(client, created.path.fullPath(), created.stat, data);
      return true;
    } catch (error) {
      if (!isInterruption(error, signal)) this.#unconfirmed = undefined;
      // A registry may insist that the server numbers the node.
      if (!isNew && this.#hasGeneratedName && hasCode(error, "SCHEMA_VIOLATION")) this.path = undefined;
      else if (!hasCode(error, "NODE_EXISTS")) throw error;
      else if (isNew && !(await this.#skipNumber(client, parent, signal))) throw error;
      return false;
    }
  }

  /**
   * Moves the parent's counter on by one, and gives whether it did. A node that returned under a parent that was made anew
   * may have the number that is next, and the server's counter stays there for as long as creates fail on it.
   */
  async #skipNumber(client: AsyncClient, parent: Stat | null, signal: AbortSignal): Promise<boolean> {
    // No more numbers can be taken than there are children, unless the counter has reached its end.
    if (this.#skippedNumbers++ > (parent?.numChildren ?? 0)) return false;
    const path = this.#options.path + UNREACHABLE_NUMBER;
    const ops: Op[] = [
      { type: "create", path, mode: "ephemeral" },
      { type: "delete", path },
    ];
    try {
      await client.transaction(ops, { signal });
      return true;
    } catch (error) {
      if (hasCode(error, "UNSUPPORTED", "SCHEMA_VIOLATION")) return false;
      if (isInterruption(error, signal)) this.#skippedNumbers--;
      else if (hasCode(error, "NO_NODE")) return true;
      throw error;
    }
  }

  async #update(client: AsyncClient, { path, stat }: Found, data: Uint8Array, signal: AbortSignal): Promise<boolean> {
    try {
      const done = await unlessOvertaken(client.setData(path, data, { version: stat.version, signal }));
      if (done) this.#last = { data };
      return done;
    } catch (error) {
      if (isInterruption(error, signal)) this.#last = { data, over: stat.mzxid };
      throw error;
    }
  }

  /**
   * Replaces someone else's node. That is allowed only until this keeper first has the name, so that two keepers of one
   * name cannot fight.
   */
  async #replace(client: AsyncClient, { path, stat }: Found, data: Uint8Array, signal: AbortSignal): Promise<void> {
    const { mode } = this.#options;
    if (stat.ephemeralOwner === 0n && this.ephemeral) throw taken(path, "a persistent node is in its place");
    if (!this.#mayReplace) throw taken(path, "someone else holds that name");
    if (stat.ephemeralOwner === 0n && stat.dataLength > 0) {
      const node = await ifPresent(client.getData(path, { signal }), { signal });
      if (node?.stat.mzxid !== stat.mzxid) return;
      if (isForeign(node.data, data, this.#options)) throw holdsOtherData(path);
    }
    if (stat.ephemeralOwner === 0n) this.#acl ??= await aclToKeep(client, path, signal);
    const { version } = stat;
    const ops: Op[] = [
      { type: "delete", path, version },
      { type: "create", path, data, mode, acl: this.#acl },
    ];
    // With another version than the old node's, the new one is safe from a write that its owner has under way.
    if (version === 0) ops.push({ type: "setData", path, data });
    this.#unconfirmed = { data, after: stat.czxid, version: version === 0 ? 1 : 0 };
    try {
      if (await unlessOvertaken(client.transaction(ops, { signal }))) this.#mayReplace = false;
    } catch (error) {
      if (!hasCode(error, "UNSUPPORTED")) throw error;
      await unlessOvertaken(client.delete(path, { version, signal }));
    }
  }
}

/** The ACL of a node that is to be replaced, if the client's own would give everyone a right that it withholds. */
async function aclToKeep(client: AsyncClient, path: string, signal: AbortSignal): Promise<Acl[] | undefined> {
  const publicRights = (acl: readonly Acl[]): Permission[] =>
    acl.flatMap(({ scheme, permissions }) => (scheme === "world" ? permissions : []));
  const byDefault = publicRights(internalsOf(client).defaultAcl(path));
  if (byDefault.length === 0) return undefined;
  const acl = (await ifPresent(client.getAcl(path, { signal }), { signal }))?.acl ?? [];
  // ClickHouse Keeper gives no entries for an open node.
  if (acl.length === 0 || byDefault.every((right) => publicRights(acl).includes(right))) return undefined;
  // The server shows a digest as `x` to all but admins.
  if (!acl.some(({ scheme, id }) => scheme === "digest" && id.endsWith(":x"))) return acl;
  throw taken(path, "a protected node is in its place, whose ACL cannot be read in full. To replace it, give acl");
}

interface Found {
  readonly path: string;
  readonly stat: Stat;
  readonly ours: boolean;
}

/** Whether a versioned write took effect. */
async function unlessOvertaken(write: Promise<unknown>): Promise<boolean> {
  try {
    await write;
    return true;
  } catch (error) {
    if (hasCode(error, "BAD_VERSION", "NO_NODE")) return false;
    throw error;
  }
}
