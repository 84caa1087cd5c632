// What the command and the console do to a tree. Nothing here knows of a terminal or of the command line.
// An action fails with a `ZkError` or a `CommandError`; `failureOf` turns either into a message and an exit code.

export type { Line } from "./diff.js";
export { applyRollback, nodeHistory, planRollback, type Rollback } from "./history.js";
export { findLocks } from "./locks.js";
export { typesOfNode } from "./node-types.js";
export { type Removal, surveyRemoval } from "./removal.js";
export { findNodes, grepNodes } from "./search.js";
export { SecretFilter } from "./secret-filter.js";
export { serverStatuses } from "./status.js";
export { Store } from "./store.js";
export { historyOf, type Workspace } from "./workspace.js";
