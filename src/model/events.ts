import type { AsyncClient } from "../async/client.js";
import { type Subscription, type SubscriptionOptions, subscribe } from "../async/common/subscription.js";
import { Feed } from "../async/watch/feed.js";
import { SKIP, type View, type ViewPart } from "../async/watch/view.js";
import { decode } from "./coding.js";
import { isDirectory } from "./definition.js";
import { type Reach, reachOf } from "./reach.js";
import type { AnyModelSpec } from "./spec.js";
import { pathOf } from "./writes.js";

/** A model as a part of a view. */
export function viewPart(spec: AnyModelSpec, { pattern, accepts }: Reach = reachOf(spec)): ViewPart<unknown> {
  return {
    template: pattern,
    paramsFrom: spec.template,
    accepts,
    keepsData: spec.definition.hasData,
    decode: (data, path) => (isDirectory(spec.definition, data.length) ? SKIP : decode(spec, "watch", data, path)),
  };
}

/** Events for every node of a model. */
export function watch(client: AsyncClient, spec: AnyModelSpec, options?: SubscriptionOptions): Subscription<unknown> {
  return subscribe((sink) => {
    const view = client.openView([viewPart(spec)]);
    return new Feed(view, sink, () => view.close());
  }, options);
}

/** A view of the spec's one node. */
export function viewOfNode(client: AsyncClient, spec: AnyModelSpec): View<unknown> {
  return client.openView([viewPart(spec, { pattern: pathOf(spec) })]);
}
