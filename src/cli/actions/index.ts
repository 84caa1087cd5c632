// What the command and the console do to a tree. Nothing here knows of a terminal or of the command line.
// An action fails with a `ZkError` or a `CommandError`; `failureOf` turns either into a message and an exit code.

export { formatAcl, parseAcl, setAcl } from "./acl.js";
export { diffLines, indentJson, type Line } from "./diff.js";
export { applyRollback, nodeHistory, planRollback, type Rollback, type RollbackTarget } from "./history.js";
export { findLocks, type LockInfo, type LockParticipant } from "./locks.js";
export { type NodeType, typesOfNode } from "./node-types.js";
export { type Removal, surveyRemoval } from "./removal.js";
export { findNodes, type GrepMatch, grepNodes } from "./search.js";
export { SecretFilter } from "./secret-filter.js";
export { type ServerStatus, serverStatuses } from "./status.js";
export { Store } from "./store.js";
export { historyOf, type Workspace } from "./workspace.js";
