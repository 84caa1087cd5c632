import {
  type AsyncClient,
  Feed,
  internalsOf,
  SKIP,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
  type View,
  type ViewPart,
} from "../async/index.js";
import { freeze } from "../shape/index.js";
import { decode } from "./coding.js";
import { type Coverage, coverageOf } from "./coverage.js";
import { isDirectory } from "./definition.js";
import type { AnyModelSpec } from "./spec.js";
import { pathOf } from "./writes.js";

/** Tells a view which nodes belong to a model, and how to decode them. */
export function viewPart(spec: AnyModelSpec, { pattern, accepts }: Coverage): ViewPart<unknown> {
  return {
    template: pattern,
    paramsFrom: spec.template,
    accepts,
    showsOwnWrites: true,
    share: (value) => freeze(value).value,
    keepsData: spec.definition.hasData,
    decode: (data, path) => (isDirectory(spec.definition, data.length) ? SKIP : decode(spec, "watch", data, path)),
  };
}

/** Events for every node of a model. */
export function watch(client: AsyncClient, spec: AnyModelSpec, options?: SubscriptionOptions): Subscription<unknown> {
  return subscribe((sink) => {
    const view = internalsOf(client).openView([viewPart(spec, coverageOf(spec, internalsOf(client).registry))]);
    return new Feed(view, sink, { onClose: () => view.close() });
  }, options);
}

/** A view of the spec's one node. */
export function viewOfNode(client: AsyncClient, spec: AnyModelSpec): View<unknown> {
  return internalsOf(client).openView([viewPart(spec, { pattern: pathOf(spec) })]);
}
