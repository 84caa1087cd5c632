/** @module zkmodel */

export type {
  AsyncClient,
  Bytes,
  CheckOp,
  ClientOptions,
  ConnectionState,
  CreateMode,
  CreateOp,
  CreateOptions,
  Credentials,
  DeleteOp,
  DeleteOptions,
  Diagnostics,
  Driver,
  EnsembleConfig,
  EnsembleServer,
  Logger,
  NodeData,
  Op,
  OpResult,
  PutOptions,
  SetDataOp,
  SetDataOptions,
  Stat,
  Subscription,
  SubscriptionOptions,
  WaitOptions,
  WatchEvent,
  WatchOptions,
  WriteResult,
  ZNode,
} from "./async/index.js";
export {
  Acl,
  connect,
  exponentialBackoff,
  type Permission,
  type RetryContext,
  type RetryPolicy,
  retryForever,
  retryNTimes,
  retryUntilElapsed,
} from "./async/index.js";
export type { ReadOnlySerializer, Serializer } from "./codec/index.js";
export { ZkError, type ZkErrorCode } from "./common/index.js";
export {
  type ConfigCache,
  type ConfigEvent,
  type ConfigLayer,
  type ConfigSource,
  ConfigSpec,
  type ConfigSpecOptions,
  type FallbackOptions,
  LiveConfig,
  type LiveConfigOptions,
  type OpenConfigOptions,
  type SpringLayersOptions,
  springLayers,
} from "./config/index.js";
export type { HistoryOptions } from "./history/index.js";
export {
  type AppliedStep,
  type AtomicStep,
  MigrationManager,
  type MigrationResult,
  type MigrationSet,
  type MigrationStep,
} from "./migrations/index.js";
export {
  type AnyModelSpec,
  type AuditFinding,
  atomically,
  audit,
  type ListOptions,
  type ModelCache,
  type ModelEvent,
  ModeledFramework,
  type ModelOf,
  type ModelOptions,
  ModelSpec,
  type ModifyOptions,
  type Transaction,
  type UpdateOptions,
  type ValuesOptions,
  watchModels,
} from "./model/index.js";
export {
  type Allowance,
  type DataValidator,
  parseCuratorSchemas,
  type RegistryEntry,
  Schema,
  type SchemaOptions,
  SchemaRegistry,
} from "./schema/index.js";
export { type Frozen, type Limits, secret } from "./shape/index.js";
export { type AnyZPath, type NodeName, type Parameter, type Params, type PathLike, ZPath } from "./zpath/index.js";
