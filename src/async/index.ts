// All that the folders above may import from this one. `src/index.ts` publishes a part of it.

export type { Driver } from "../driver/index.js";
export {
  type CreateMode,
  dataLengthOf,
  type NodeData,
  type NotificationType,
  NULL_DATA,
  type Stat,
} from "../protocol/index.js";
export { inCallOrder, type Steps } from "./call-order.js";
export { Horizon } from "./calls/horizon.js";
export { AsyncClient, checkClient, internalsOf, type WatchOptions } from "./client.js";
export { checkSignal, onAbort, WAIT_OPTIONS, type WaitOptions } from "./common/abort.js";
export { Acl, copyAcl, type Permission, toAclRecords } from "./common/acl.js";
export { type Bytes, NO_DATA, toBytes } from "./common/arguments.js";
export { Deadline } from "./common/deadline.js";
export type { ConnectionState, Diagnostics } from "./common/diagnostics.js";
export { fanOut } from "./common/fan-out.js";
export { generatorSource } from "./common/generator-source.js";
export { ClientLog, type Logger } from "./common/log.js";
export type { ClientOptions, Credentials } from "./common/options.js";
export {
  exponentialBackoff,
  guarded,
  type RetryContext,
  type RetryPolicy,
  retryForever,
  retryNTimes,
  retryUntilElapsed,
} from "./common/retry.js";
export {
  NOTHING,
  type Sink,
  type Source,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
} from "./common/subscription.js";
export { takeRandom } from "./common/take-random.js";
export { connect } from "./connect.js";
export type { EnsembleConfig, EnsembleServer } from "./ensemble/config.js";
export { type Visit, walk } from "./walk.js";
export { NodeCache } from "./watch/cache.js";
export type { WatchEvent, ZNode } from "./watch/events.js";
export { Feed, type FeedView } from "./watch/feed.js";
export { type Problem, SKIP, UNUSABLE_NODE, View, type ViewPart } from "./watch/view.js";
export { Warnings } from "./watch/warnings.js";
export { needsAcl } from "./writes/directory-acl.js";
export { checkMode, isEphemeral, isSequential } from "./writes/steps.js";
export {
  type CheckOp,
  COMMIT,
  type CreateOp,
  type CreateOptions,
  type DeleteOp,
  type DeleteOptions,
  KEPT_ACL,
  type NodeOptions,
  type Op,
  type OpResult,
  type PutOptions,
  RECHECK,
  type SetDataOp,
  type SetDataOptions,
  UNDONE,
  type VersionOptions,
  type WriteResult,
} from "./writes/types.js";
