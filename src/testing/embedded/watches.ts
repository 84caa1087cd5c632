import { parentOf } from "../../zpath/index.js";
import { type Identity, PERMS } from "./acls.js";
import type { Change } from "./tree.js";

/** The kinds of watch, as bits: one watcher may hold any mix of them on one path. */
export const WATCH = { data: 1, children: 2, persistent: 4, recursive: 8, any: 15 } as const;

/** The watches on the changed path itself that each type of change triggers. */
const TRIGGERED_BY: Record<Change["type"], number> = {
  created: WATCH.data | WATCH.persistent | WATCH.recursive,
  changed: WATCH.data | WATCH.persistent | WATCH.recursive,
  children: WATCH.children | WATCH.persistent,
  deleted: WATCH.any,
};

const ONE_SHOT = WATCH.data | WATCH.children;

export interface Watcher {
  readonly identity: Identity;
  notify(type: Change["type"], path: string, zxid: bigint): void;
}

/** Who watches what. Watches belong to a connection, not to its session. */
export class Watches {
  readonly #byPath = new Map<string, Map<Watcher, number>>();

  /** As ZooKeeper counts: one per watcher and path in its table of data watches, and one in that of child watches. */
  get count(): number {
    const masks = [...this.#byPath.values()].flatMap((watchers) => [...watchers.values()]);
    const countOf = (kinds: number): number => masks.filter((mask) => (mask & kinds) !== 0).length;
    return countOf(TRIGGERED_BY.changed) + countOf(TRIGGERED_BY.children);
  }

  add(watcher: Watcher, path: string, kind: number): void {
    this.#set(watcher, path, this.#kindsOf(watcher, path) | kind);
  }

  has(watcher: Watcher, path: string, kinds: number): boolean {
    return (this.#kindsOf(watcher, path) & kinds) !== 0;
  }

  remove(watcher: Watcher, path: string, kinds: number): void {
    this.#set(watcher, path, this.#kindsOf(watcher, path) & ~kinds);
  }

  forget(watcher: Watcher): void {
    for (const [path, watchers] of this.#byPath) if (watchers.has(watcher)) this.#set(watcher, path, 0);
  }

  /** Tells each watcher once, however many of its watches match. One that may not read still loses its one-shot. */
  fire({ type, path, acl }: Change, zxid: bigint): void {
    if (this.#byPath.size === 0) return;
    const watchers = new Set(this.#watchersOf(path, TRIGGERED_BY[type]));
    for (const watcher of watchers) this.remove(watcher, path, TRIGGERED_BY[type] & ONE_SHOT);
    for (let ancestor = path; type !== "children" && ancestor !== "/"; ) {
      ancestor = parentOf(ancestor);
      for (const watcher of this.#watchersOf(ancestor, WATCH.recursive)) watchers.add(watcher);
    }
    for (const watcher of watchers) if (watcher.identity.may(PERMS.read, acl)) watcher.notify(type, path, zxid);
  }

  #watchersOf(path: string, kinds: number): Watcher[] {
    return [...(this.#byPath.get(path)?.keys() ?? [])].filter((watcher) => this.has(watcher, path, kinds));
  }

  #kindsOf(watcher: Watcher, path: string): number {
    return this.#byPath.get(path)?.get(watcher) ?? 0;
  }

  #set(watcher: Watcher, path: string, kinds: number): void {
    const watchers = this.#byPath.get(path) ?? new Map<Watcher, number>();
    if (kinds === 0) watchers.delete(watcher);
    else watchers.set(watcher, kinds);
    if (watchers.size === 0) this.#byPath.delete(path);
    else this.#byPath.set(path, watchers);
  }
}
