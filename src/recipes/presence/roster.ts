import {
  type AsyncClient,
  Feed,
  internalsOf,
  NodeCache,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
  UNUSABLE_NODE,
  type ViewPart,
  type WaitOptions,
  type WatchEvent,
} from "../../async/index.js";
import type { ZkError } from "../../common/index.js";
import { forOneReader, freeze } from "../../shape/index.js";
import { type AnyZPath, trustedPath, ZPath } from "../../zpath/index.js";

/** An event of a member or an instance. `params.id` is the name of its node. */
export type RosterEvent<Entry> = WatchEvent<Entry, { readonly id: string }>;

type Decode<Entry> = (data: Buffer, path: string) => Entry;

/** The members of a group or the instances of a service, in memory and kept up to date. */
export class Roster<Entry> implements AsyncDisposable {
  readonly #cache: NodeCache<Entry, Entry>;

  /** @internal */
  constructor(cache: NodeCache<Entry, Entry>) {
    this.#cache = cache;
  }

  /** Whether it may be out of date: disconnected, closed, or not allowed to read a part. It gives what it last knew. */
  get stale(): boolean {
    return this.#cache.stale;
  }

  /** Why nodes cannot be read or decoded now. A node that once could be is listed with its last good value. */
  get errors(): ZkError[] {
    return this.#cache.errors();
  }

  /** All entries, in the order of their nodes' names. */
  list(): readonly Entry[] {
    const shared = this.#cache.list();
    const own = shared.map(forOneReader);
    return own.every((entry, index) => entry === shared[index]) ? shared : Object.freeze(own);
  }

  /** The present entries as `added` events, then each change. It ends when the roster is closed. */
  watch(options?: SubscriptionOptions): Subscription<RosterEvent<Entry>> {
    return this.#cache.watch(options, forOneReader) as Subscription<RosterEvent<Entry>>;
  }

  /** Frees the server's watch. */
  async close(): Promise<void> {
    this.#cache.view.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

interface ChildrenRules<Entry> extends Pick<ViewPart<Entry>, "keepsDeleted" | "errorIn"> {
  /** The entry for a child that cannot be read, if that is to count all the same. */
  placeholder?(error: ZkError): Entry;
}

/** The readers of a cache share its entries. */
function share<Entry>(entry: Entry): Entry {
  return freeze(entry).value as Entry;
}

function childTemplate(parent: string): AnyZPath {
  return trustedPath(parent).child(ZPath.parameter("id"));
}

/**
 * A loaded cache of a node's children. It rejects if they may not be listed, which must not pass for there being none.
 */
export async function loadChildren<Entry>(
  client: AsyncClient,
  parent: string,
  decode: Decode<Entry>,
  options: WaitOptions | undefined,
  { placeholder, ...rules }: ChildrenRules<Entry>,
): Promise<NodeCache<Entry, Entry>> {
  const template = childTemplate(parent);
  const view = internalsOf(client).openView([{ template, decode, share, showsOwnWrites: true, ...rules }]);
  const cache = new NodeCache(view, template, (path) => {
    const problem = path === parent ? undefined : view.problems.get(path);
    return view.nodes.get(path)?.value ?? (problem && placeholder?.(problem.error));
  });
  await cache.load(options, parent);
  const { listingError } = cache;
  if (listingError) {
    view.close();
    throw listingError;
  }
  view.warnings.start(UNUSABLE_NODE);
  return cache;
}

/** The events of a node's children, for one loop. */
export function watchChildren<Entry>(
  client: AsyncClient,
  parent: string,
  decode: Decode<Entry>,
  options: SubscriptionOptions | undefined,
): Subscription<RosterEvent<Entry>> {
  return subscribe((sink) => {
    const view = internalsOf(client).openView([
      { template: childTemplate(parent), decode, share, showsOwnWrites: true },
    ]);
    return new Feed(view, sink, { onClose: () => view.close() });
  }, options) as Subscription<RosterEvent<Entry>>;
}
