import { type AsyncClient, internalsOf, type View, type ZNode } from "../../async/index.js";
import type { ServiceInstance } from "./instance.js";

export const DEFAULT_KEEP_MS = 10_000;
/** An outage this long may have cost other clients their sessions, though not this one. Few sessions are shorter. */
const LONG_OUTAGE_MS = 2000;

/**
 * Keeps the instances in a provider's view whose nodes vanish just after an outage. Their sessions have probably
 * expired, and they register again when their own clients are back.
 */
export class Absentees {
  readonly #client: AsyncClient;
  readonly #keepMs: number;
  /** The nodes that the view had when the outage began. */
  #known = new Set<bigint>();
  /** The id of each instance that is kept, by its path. */
  readonly #kept = new Map<string, string>();
  #outage: { readonly since: number; hasLostSession: boolean } | undefined;
  #keepUntil = 0;
  #timer: NodeJS.Timeout | undefined;
  #view: View<ServiceInstance> | undefined;

  constructor(client: AsyncClient, keepMs: number) {
    this.#client = client;
    this.#keepMs = keepMs;
  }

  /** The view's `keepsDeleted`. Only an ephemeral node from before the outage can have gone with its session. */
  readonly keeps = ({ path, stat, value }: ZNode<ServiceInstance>): boolean => {
    if (performance.now() >= this.#keepUntil || !this.#known.has(stat.czxid)) return false;
    const isOther = (node: ZNode<ServiceInstance>): boolean =>
      node.value.id === value.id && !this.#known.has(node.stat.czxid);
    if (value.serviceType === "DYNAMIC_SEQUENTIAL" && [...(this.#view?.nodes.values() ?? [])].some(isOther))
      return false;
    this.#kept.set(path.fullPath(), value.id);
    return true;
  };

  /** Follows the view and its client's outages until the view closes. */
  follow(view: View<ServiceInstance>): void {
    if (view.status === "closed") return;
    this.#view = view;
    const forgetState = internalsOf(this.#client).onState((state) => {
      if (state === "connected" || state === "reconnected") this.#endOutage();
      else if (state !== "closed") this.#noteOutage(view, state === "lost");
    });
    view.subscribe({
      changed: (path) => this.#noteChange(view, path),
      status: () => {
        if (view.status !== "closed") return;
        forgetState();
        clearTimeout(this.#timer);
      },
    });
  }

  #noteOutage(view: View<ServiceInstance>, hasLostSession: boolean): void {
    clearTimeout(this.#timer);
    if (this.#outage === undefined) {
      this.#outage = { since: performance.now(), hasLostSession };
      const ephemerals = [...view.nodes.values()].filter(({ stat }) => stat.ephemeralOwner !== 0n);
      this.#known = new Set(ephemerals.map(({ stat }) => stat.czxid));
    }
    this.#outage.hasLostSession ||= hasLostSession;
  }

  #endOutage(): void {
    const outage = this.#outage;
    if (outage === undefined) return;
    this.#outage = undefined;
    const now = performance.now();
    if (outage.hasLostSession || now - outage.since >= LONG_OUTAGE_MS) this.#keepUntil = now + this.#keepMs;
    const dropAll = (): void => {
      this.#keepUntil = 0;
      for (const path of this.#kept.keys()) this.#drop(path);
    };
    this.#timer = setTimeout(dropAll, Math.max(0, this.#keepUntil - now)).unref();
  }

  /** A sequential instance may return under another number. */
  #noteChange(view: View<ServiceInstance>, path: string): void {
    if (this.#kept.size === 0) return;
    this.#kept.delete(path);
    const node = view.nodes.get(path);
    if (node?.value.serviceType !== "DYNAMIC_SEQUENTIAL" || this.#known.has(node.stat.czxid)) return;
    const [former] = [...this.#kept].find(([, id]) => id === node.value.id) ?? [];
    if (former !== undefined) this.#drop(former);
  }

  #drop(path: string): void {
    this.#kept.delete(path);
    this.#view?.dropDeleted(path);
  }
}
