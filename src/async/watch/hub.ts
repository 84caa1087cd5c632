import type { Session } from "../../driver/index.js";
import { resendWhileThrottled } from "../../driver/index.js";
import type { NotificationType } from "../../protocol/index.js";
import { Failure, failedWith, type Outcome, type Request } from "../../protocol/index.js";
import { parentOf } from "../../zpath/index.js";
import { onAbort } from "../common/abort.js";
import type { Settings } from "../common/options.js";
import type { SessionManager } from "../session/manager.js";
import { Mirror, type MirrorListener, type WatchContext } from "./mirror.js";
import { OneShotWatchers, type WakeCause } from "./one-shot-watchers.js";
import { RereadTimer } from "./reread-timer.js";
import type { Scope } from "./scope.js";

type NotificationListener = (type: NotificationType, path: string) => void;

interface ServerWatch {
  readonly recursive: boolean;
  readonly added: Promise<Failure | undefined>;
  /** The server refused `addWatch`. The entry is kept, as an earlier non-recursive watch may still need removing. */
  refused: boolean;
}

/**
 * Shares mirrors and server watches among all loops of a client.
 *
 * Servers before 3.9 keep one kind of watch for each connection and path, and the newest silently replaces the rest.
 * So a one-shot watch is never set where a persistent one stands, and a recursive watch is never made narrower.
 */
export class WatchHub {
  readonly #settings: Settings;
  /** By the root of their scope, then by its key. */
  readonly #mirrors = new Map<string, Map<string, Mirror>>();
  /** The persistent watches of the current connection, by path. */
  readonly #serverWatches = new Map<string, ServerWatch>();
  /** By the root of what they hear of. */
  readonly #listeners = new Map<string, NotificationListener>();
  readonly #oneShotWatchers = new OneShotWatchers();
  readonly #rereads: RereadTimer;
  #context: WatchContext | undefined;

  constructor(sessions: SessionManager, settings: Settings) {
    this.#settings = settings;
    this.#rereads = new RereadTimer(settings.rereadMs);
    sessions.onNotification = (type, path) => this.#notify(type, path);
    sessions.onState((state) => {
      this.#detach(state === "closed");
      const { live } = sessions;
      if (live === undefined) return;
      const persistent = settings.driver.capabilities.persistentWatches && live.serverHasPersistentWatches;
      this.#attachTo(live, state === "read-only", persistent);
    });
  }

  get hasMirrors(): boolean {
    return this.#mirrors.size > 0;
  }

  /** The mirrors that are to show this client's writes of a node. A read-only server takes none. */
  showingWritesAt(path: string): Mirror[] {
    const found: Mirror[] = [];
    for (let root = path; !this.#context?.readOnly; root = parentOf(root)) {
      for (const mirror of this.#mirrors.get(root)?.values() ?? []) {
        if (mirror.scope.showsOwnWrites && mirror.scope.has(path)) found.push(mirror);
      }
      if (root === "/") break;
    }
    return found;
  }

  /** Those of all nodes. */
  showingWrites(): Mirror[] {
    const mirrors = this.#context?.readOnly
      ? []
      : [...this.#mirrors.values()].flatMap((atRoot) => [...atRoot.values()]);
    return mirrors.filter(({ scope }) => scope.showsOwnWrites);
  }

  /** The listener hears of changes from now on; what the mirror holds already is in its `nodes`. */
  join(scope: Scope, listener: MirrorListener): Mirror {
    const mirrorsAtRoot = this.#mirrors.get(scope.root) ?? new Map<string, Mirror>();
    const shared = mirrorsAtRoot.get(scope.key);
    const mirror = shared ?? new Mirror(scope, this.#settings, this.#rereads);
    this.#mirrors.set(scope.root, mirrorsAtRoot.set(scope.key, mirror));
    mirror.listeners.add(listener);
    if (shared) shared.catchUp(listener);
    else if (this.#context) mirror.attach(this.#context, false);
    return mirror;
  }

  leave(mirror: Mirror, listener: MirrorListener): void {
    if (!mirror.listeners.delete(listener) || mirror.listeners.size > 0) return;
    const { root, key } = mirror.scope;
    mirror.stop();
    const mirrorsAtRoot = this.#mirrors.get(root);
    mirrorsAtRoot?.delete(key);
    if (mirrorsAtRoot?.size !== 0) return;
    this.#mirrors.delete(root);
    this.#unwatchIfUnused(root);
  }

  /**
   * Passes on the notifications of a subtree, and reads nothing. So it misses what happens in an outage, and everything
   * where there are no persistent watches. A root has one such listener. Gives a way to stop.
   */
  listen(root: string, listener: NotificationListener): () => void {
    this.#listeners.set(root, listener);
    void this.#context?.watch?.({ root, recursive: true });
    return () => {
      if (this.#listeners.get(root) !== listener) return;
      this.#listeners.delete(root);
      this.#unwatchIfUnused(root);
    };
  }

  #unwatchIfUnused(root: string): void {
    if (this.#mirrors.has(root) || this.#listeners.has(root) || !this.#serverWatches.delete(root)) return;
    this.#oneShotWatchers.fire(root);
    void this.#removeWatches(root);
  }

  /**
   * Resolves when a node is missing or changes, when the connection ends, or on abort. It costs one request, where a
   * mirror that lives for one change costs four, and a lock's waiter has no use for more.
   */
  nextChange(path: string, signals: readonly (AbortSignal | undefined)[]): Promise<WakeCause> {
    const context = this.#context;
    if (context === undefined || signals.some((signal) => signal?.aborted)) return Promise.resolve("changed");
    return new Promise((resolve) => {
      let isWaiting = true;
      const finish = (cause: WakeCause): void => {
        isWaiting = false;
        clearTimeout(timer);
        for (const forget of forgetSignals) forget();
        resolve(cause);
      };
      const remove = this.#oneShotWatchers.add(path, finish);
      const giveUp = (cause: WakeCause = "changed"): boolean => {
        finish(cause);
        return remove();
      };
      const { rereadMs } = this.#settings;
      const timer = Number.isFinite(rereadMs) ? setTimeout(giveUp, rereadMs) : undefined;
      const aborted = (): void => {
        // Where mirrors use one-shot watches, a mirror may share this server watch, so it must stay.
        const isUnused = giveUp() && this.#context?.watch && !this.#serverWatches.has(path);
        if (isUnused) void this.#removeWatches(path);
      };
      const forgetSignals = signals.map((signal) => onAbort(signal, aborted));
      const read = (): Promise<Outcome> =>
        context.session.send({ type: "getData", path, watch: this.#serverWatches.get(path)?.refused !== false });
      void read()
        .then((outcome) => resendWhileThrottled(outcome, read, () => isWaiting))
        .then((outcome) => {
          if (outcome instanceof Failure) giveUp(outcome.code === "NO_NODE" ? "changed" : "unreadable");
        });
    });
  }

  /** Tries unreadable nodes again, as the client may have new rights. */
  recheck(): void {
    for (const mirror of this.#allMirrors()) mirror.recheck();
  }

  #allMirrors(): Mirror[] {
    return [...this.#mirrors.values()].flatMap((mirrorsAtRoot) => [...mirrorsAtRoot.values()]);
  }

  /** `quietly` is for a client that closes: its loops end without a last `stale` event. */
  #detach(quietly: boolean): void {
    if (this.#context === undefined) return;
    this.#context = undefined;
    this.#oneShotWatchers.fireAll();
    this.#serverWatches.clear();
    for (const mirror of this.#allMirrors()) {
      if (quietly) mirror.stop();
      else mirror.detach();
    }
  }

  #attachTo(session: Session, readOnly: boolean, persistent: boolean): void {
    // A sync goes to the leader and covers the whole tree, so the mirrors that attach now share one.
    let isAttaching = true;
    let syncing: Promise<Failure | undefined> | undefined;
    const context: WatchContext = {
      session,
      readOnly,
      watch: persistent ? (scope) => this.#watch(context, scope) : undefined,
      sync: ({ root }) => {
        const request = { type: "sync", path: root } as const;
        if (!isAttaching || syncing === undefined) syncing = session.send(request);
        return this.#sendAheadOfReads(context, request, () => this.#mirrors.has(root), syncing);
      },
    };
    this.#context = context;
    for (const mirror of this.#allMirrors()) mirror.attach(context, true);
    for (const root of this.#listeners.keys()) void context.watch?.({ root, recursive: true });
    isAttaching = false;
  }

  #watch(context: WatchContext, { root, recursive }: Pick<Scope, "root" | "recursive">): Promise<Failure | undefined> {
    const present = this.#serverWatches.get(root);
    if (present && !present.refused && (present.recursive || !recursive)) return present.added;
    const request = { type: "addWatch", path: root, recursive } as const;
    const isWanted = (): boolean => this.#serverWatches.get(root) === watch;
    const added = this.#sendAheadOfReads(context, request, isWanted).then((failure) => {
      watch.refused = failure !== undefined;
      if (failure) this.#oneShotWatchers.fire(root);
      // Asking again would get the same refusal. A server with WatchManagerOptimized answers MARSHALLING_ERROR.
      const isFinal = failure !== undefined && failure.code !== "CONNECTION_LOSS" && failure.code !== "THROTTLED";
      if (isFinal && this.#context === context) {
        this.#serverWatches.clear();
        this.#attachTo(context.session, context.readOnly, false);
      }
      return failure;
    });
    const watch: ServerWatch = { recursive, added, refused: false };
    this.#serverWatches.set(root, watch);
    return added;
  }

  /**
   * Sends a request that must take effect before the reads behind it. If it is throttled they have overtaken it, so
   * whoever relies on it reads again once it has gone through.
   */
  async #sendAheadOfReads(
    context: WatchContext,
    request: Extract<Request, { type: "addWatch" | "sync" }>,
    isWanted: () => boolean,
    firstTry = context.session.send(request),
  ): Promise<Failure | undefined> {
    const send = (): Promise<Failure | undefined> => context.session.send(request);
    const first = await firstTry;
    if (!failedWith(first, "THROTTLED")) return first;
    const outcome = await resendWhileThrottled(first, send, () => this.#context === context && isWanted());
    if (this.#context !== context) return outcome;
    this.#oneShotWatchers.fire(request.path);
    for (const mirror of this.#mirrors.get(request.path)?.values() ?? []) mirror.attach(context, false);
    return outcome;
  }

  async #removeWatches(path: string): Promise<void> {
    const context = this.#context;
    if (context === undefined) return;
    const send = (): Promise<Outcome> => context.session.send({ type: "removeWatches", path });
    const isUnused = (): boolean =>
      this.#context === context && !this.#serverWatches.has(path) && !this.#oneShotWatchers.has(path);
    await resendWhileThrottled(await send(), send, isUnused);
  }

  #notify(type: NotificationType, path: string): void {
    this.#oneShotWatchers.fire(path);
    for (let root = path; ; root = parentOf(root)) {
      const mirrorsAtRoot = this.#mirrors.get(root);
      if (mirrorsAtRoot) for (const mirror of mirrorsAtRoot.values()) mirror.notify(type, path);
      this.#listeners.get(root)?.(type, path);
      if (root === "/") return;
    }
  }
}
