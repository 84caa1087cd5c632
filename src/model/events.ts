import type { AsyncClient } from "../async/client.js";
import { NOTHING, type Source, type Subscription, type SubscriptionOptions, subscribe } from "../async/subscription.js";
import type { WatchEvent } from "../async/watch/events.js";
import { Feed } from "../async/watch/feed.js";
import { SKIP, type ViewPart } from "../async/watch/view.js";
import type { ZPath } from "../zpath/index.js";
import { isDirectory } from "./definition.js";
import { paramsAt, type Reach, reachOf } from "./reach.js";
import { type AnyModelSpec, decode } from "./spec.js";

/** An event that concerns one node. */
export type NodeEvent<Value, NodeParams> = Extract<WatchEvent<Value, NodeParams>, { readonly path: ZPath }>;

/** A model as a part of a view. */
export function viewPart(spec: AnyModelSpec, { pattern, accepts }: Reach = reachOf(spec)): ViewPart<unknown> {
  return {
    template: pattern,
    accepts,
    decode: (data, path) => (isDirectory(data) ? SKIP : decode(spec, "watch", data, path)),
  };
}

/** A view's node, problem or event with all the template's parameters: the view knows only the open ones. */
export function withAllParams<T extends { readonly path: ZPath }>(spec: AnyModelSpec, item: T): T {
  return { ...item, params: paramsAt(spec, item.path.fullPath()) };
}

/** The same events, with those of nodes passed through `complete`. */
export function mapNodeEvents<T>(
  feed: Feed<unknown>,
  complete: (event: NodeEvent<unknown, object>) => T,
): Source<T | { readonly type: "synced" | "stale" }> {
  return {
    poll() {
      const event = feed.poll();
      return event !== NOTHING && "path" in event ? complete(event) : event;
    },
    close: () => feed.close(),
  };
}

/** Events for every node of a model. */
export function watch(client: AsyncClient, spec: AnyModelSpec, options?: SubscriptionOptions): Subscription<unknown> {
  return subscribe((sink) => {
    const view = client.openView([viewPart(spec)]);
    return mapNodeEvents(new Feed(view, sink, () => view.close()), (event) => withAllParams(spec, event));
  }, options);
}
