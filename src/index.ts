export type { AsyncClient, WatchOptions } from "./async/client.js";
export type { WaitOptions } from "./async/common/abort.js";
export { Acl, type Permission } from "./async/common/acl.js";
export type { Bytes } from "./async/common/arguments.js";
export type { ConnectionState, Diagnostics } from "./async/common/diagnostics.js";
export type { ConnectOptions, Credentials } from "./async/common/options.js";
export {
  exponentialBackoff,
  type RetryContext,
  type RetryPolicy,
  retryForever,
  retryNTimes,
  retryUntilElapsed,
} from "./async/common/retry.js";
export type { Subscription, SubscriptionOptions } from "./async/common/subscription.js";
export { connect } from "./async/connect.js";
export type { EnsembleConfig, EnsembleServer } from "./async/ensemble/config.js";
export type { WatchEvent, ZNode } from "./async/watch/events.js";
export type {
  CheckOp,
  CreateOp,
  CreateOptions,
  DeleteOp,
  DeleteOptions,
  Op,
  OpResult,
  PutOptions,
  SetDataOp,
  SetDataOptions,
  WriteResult,
} from "./async/writes/types.js";
export type { Driver } from "./driver/port.js";
export { ZkError, type ZkErrorCode } from "./errors/index.js";
export {
  type ConfigEvent,
  type ConfigLayer,
  type ConfigSource,
  ConfigSpec,
  type ConfigSpecOptions,
  type FallbackOptions,
  type Frozen,
  LiveConfig,
  type LiveConfigOptions,
  type OpenConfigOptions,
  type SpringLayersOptions,
  springLayers,
} from "./model/config/index.js";
export * from "./model/index.js";
export {
  type AppliedStep,
  MigrationManager,
  type MigrationResult,
  type MigrationSet,
  type MigrationStep,
} from "./model/migrations/index.js";
export type { CreateMode, NodeData } from "./protocol/messages.js";
export type { Stat } from "./protocol/records.js";
export {
  type Allowance,
  type DataValidator,
  parseCuratorSchemas,
  type RegistryEntry,
  Schema,
  type SchemaOptions,
  SchemaRegistry,
} from "./schema/index.js";
export { type AnyZPath, type NodeName, type Parameter, type Params, type PathLike, ZPath } from "./zpath/index.js";
