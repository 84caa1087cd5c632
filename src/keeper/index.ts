export { retainCleanUpClient } from "./clean-up-client.js";
export { NOT_KEPT, NodeKeeper, type PresenceStatus } from "./node-keeper.js";
export {
  holdsOtherData,
  type IfTaken,
  isForeign,
  isInterruption,
  isWritten,
  type LastWrite,
  type NodeStrategy,
  type NodeStrategyOptions,
  taken,
} from "./node-strategy.js";
export { OwnedNodeStrategy } from "./owned-node-strategy.js";
export { childrenOf, ifPresent, isOutage } from "./requests.js";
