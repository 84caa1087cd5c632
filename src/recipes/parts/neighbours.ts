import { type AsyncClient, fanOut, type WaitOptions } from "../../async/index.js";
import { quote, ZkError } from "../../common/index.js";
import { childrenOf } from "../../keeper/index.js";
import { joinPath } from "../../zpath/index.js";
import { unlessForbidden } from "./reads.js";
import { type Contender, numberedAmong } from "./waiting-line-order.js";

/** Where Curator's semaphore, and ours, keeps its holders under its path, and what their names have before the number. */
export const LEASES = "leases";
export const LEASE_MARKER = "lease-";
/** A holder of kazoo's semaphore is an ephemeral child of its path, named by a random UUID without hyphens. */
export const KAZOO_LEASE = /^[\da-f]{12}4[\da-f]{3}[89ab][\da-f]{15}$/;
/** Appended to its path, this names the internal lock of kazoo's semaphore. That node stays when nobody holds it. */
export const KAZOO_LOCK_SUFFIX = "-__lock__";

/**
 * Finds out who else uses a lock's path. Locks wait in one line, whoever made their nodes. Semaphores have no place in
 * that line, so each side looks for the other after it has made its own node, and at least one of them refuses.
 */
export class Neighbours {
  readonly #client: AsyncClient;
  readonly #path: string;
  /** Children that were seen not to be ephemeral, and are not asked about again. */
  readonly #persistent = new Set<string>();

  constructor(client: AsyncClient, path: string) {
    this.#client = client;
    this.#path = path;
  }

  /**
   * The contenders among the path's children, from the front. A numbered child of no known recipe is one if it is
   * ephemeral. Otherwise it is data or a nested lock, and waiting for it would never end.
   */
  async contendersAmong(names: readonly string[], wait: WaitOptions): Promise<Contender[]> {
    const numbered = numberedAmong(names);
    const unknown = numbered.filter(({ marker }) => marker === undefined).map(({ name }) => name);
    if (unknown.length === 0) return numbered;
    const ephemeral = new Set(await this.#ephemeralAmong(unknown, wait));
    return numbered.filter(({ name, marker }) => marker !== undefined || ephemeral.has(name));
  }

  /** For a lock or an election: throws if the path's children show a semaphore in use. */
  async refuseSemaphores(names: readonly string[], wait: WaitOptions): Promise<void> {
    await this.#refuseKazooLeases(names, wait);
    if (!names.includes(LEASES)) return;
    const parent = joinPath(this.#path, LEASES);
    const leases = numberedAmong((await unlessForbidden(childrenOf(this.#client, parent, wait))) ?? []);
    const lease = leases.find(({ marker }) => marker === LEASE_MARKER);
    if (lease) throw this.#refusal(joinPath(parent, lease.name), "a semaphore");
  }

  /** For a semaphore: throws if a lock, an election or kazoo's semaphore uses the path. */
  async refuseOtherLayouts(wait: WaitOptions): Promise<void> {
    const kazooLock = this.#path + KAZOO_LOCK_SUFFIX;
    const [names = [], kazooLockStat] = await Promise.all([
      unlessForbidden(childrenOf(this.#client, this.#path, wait)),
      unlessForbidden(this.#client.exists(kazooLock, wait)),
    ]);
    await this.#refuseKazooLeases(names, wait);
    const [contender] = await this.contendersAmong(names, wait);
    if (contender) throw this.#refusal(joinPath(this.#path, contender.name), "a lock or an election");
    // kazoo takes its leases under a lock that Curator's layout lacks, so we may only take ours while it is away.
    if (kazooLockStat) throw this.#refusal(kazooLock, "kazoo's Semaphore", ", or delete that node if kazoo has left");
  }

  async #refuseKazooLeases(names: readonly string[], wait: WaitOptions): Promise<void> {
    const alike = names.filter((name) => KAZOO_LEASE.test(name));
    if (alike.length === 0) return;
    const [lease] = await this.#ephemeralAmong(alike, wait);
    if (lease !== undefined) throw this.#refusal(joinPath(this.#path, lease), "kazoo's Semaphore");
  }

  async #ephemeralAmong(names: readonly string[], wait: WaitOptions): Promise<string[]> {
    const unsure = names.filter((name) => !this.#persistent.has(name));
    const stats = await fanOut(unsure, (name) => this.#client.exists(joinPath(this.#path, name), wait));
    for (const [index, name] of unsure.entries()) if (stats[index]?.ephemeralOwner === 0n) this.#persistent.add(name);
    return unsure.filter((name, index) => stats[index] && !this.#persistent.has(name));
  }

  #refusal(node: string, owner: string, otherAdvice = ""): ZkError {
    const cause = `${quote(node)} belongs to ${owner}, which would hold it at the same time`;
    return new ZkError("NODE_EXISTS", `Cannot lock ${quote(this.#path)}: ${cause}. Use another path${otherAdvice}`, {
      path: node,
    });
  }
}
