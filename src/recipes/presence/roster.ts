import type { AsyncClient } from "../../async/client.js";
import type { WaitOptions } from "../../async/common/abort.js";
import {
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
} from "../../async/common/subscription.js";
import type { WatchEvent } from "../../async/watch/events.js";
import { Feed } from "../../async/watch/feed.js";
import type { View } from "../../async/watch/view.js";
import { checkOptionNames, type ZkError } from "../../errors/index.js";
import { trustedPath, ZPath } from "../../zpath/index.js";

/** An event of a member or an instance. `params.id` is the name of its node. */
export type RosterEvent<Entry> = WatchEvent<Entry, { readonly id: string }>;

type Decode<Entry> = (data: Buffer, path: string) => Entry;

/** The members of a group or the instances of a service, in memory and kept up to date. */
export class Roster<Entry> implements AsyncDisposable {
  readonly #view: View<Entry>;
  readonly #standIn: ((error: ZkError) => Entry) | undefined;
  #sorted: readonly Entry[] | undefined;

  /** `standIn` gives the entry for a node that cannot be read, if it is to count all the same. @internal */
  constructor(view: View<Entry>, standIn?: (error: ZkError) => Entry) {
    this.#view = view;
    this.#standIn = standIn;
    view.subscribe({
      changed: () => {
        this.#sorted = undefined;
      },
    });
  }

  /** Whether it may be out of date: disconnected, closed, or no longer allowed to list. It gives what it last knew. */
  get stale(): boolean {
    const { status, problems } = this.#view;
    return status !== "synced" || [...problems.values()].some(({ params }) => params.id === undefined);
  }

  /** Why nodes cannot be read or decoded now. A node that once could be is listed with its last good value. */
  get errors(): ZkError[] {
    return [...this.#view.problems.values()].map(({ error }) => error);
  }

  /** All entries, in the order of their nodes' names. */
  list(): readonly Entry[] {
    this.#sorted ??= Object.freeze(this.#sort());
    return this.#sorted;
  }

  /** The present entries as `added` events, then each change. It ends when the roster is closed. */
  watch(options?: SubscriptionOptions): Subscription<RosterEvent<Entry>> {
    checkOptionNames("watch", options, SUBSCRIPTION_OPTIONS);
    return subscribe((sink) => new Feed(this.#view, sink), options) as Subscription<RosterEvent<Entry>>;
  }

  /** Frees the server's watch. */
  async close(): Promise<void> {
    this.#view.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #sort(): Entry[] {
    const entries = new Map<string, Entry>();
    for (const [path, { params, error }] of this.#view.problems) {
      if (this.#standIn && params.id !== undefined) entries.set(path, this.#standIn(error));
    }
    for (const [path, { value }] of this.#view.nodes) entries.set(path, value);
    return [...entries].sort(([one], [other]) => (one < other ? -1 : 1)).map(([, entry]) => entry);
  }
}

function followChildren<Entry>(client: AsyncClient, parent: string, decode: Decode<Entry>): View<Entry> {
  return client.openView([{ template: trustedPath(parent).child(ZPath.parameter("id")), decode }]);
}

/** A loaded view of a node's children. It rejects if they may not be listed, which must not pass for there being none. */
export async function loadChildren<Entry>(
  client: AsyncClient,
  parent: string,
  decode: Decode<Entry>,
  options: WaitOptions | undefined,
): Promise<View<Entry>> {
  const view = followChildren(client, parent, decode);
  try {
    await view.until(() => true, options, parent);
    const refusal = view.problems.get(parent);
    if (refusal) throw refusal.error;
    return view;
  } catch (error) {
    view.close();
    throw error;
  }
}

/** The events of a node's children, for one loop. */
export function watchChildren<Entry>(
  client: AsyncClient,
  parent: string,
  decode: Decode<Entry>,
  options: SubscriptionOptions | undefined,
): Subscription<RosterEvent<Entry>> {
  return subscribe((sink) => {
    const view = followChildren(client, parent, decode);
    return new Feed(view, sink, () => view.close());
  }, options) as Subscription<RosterEvent<Entry>>;
}
