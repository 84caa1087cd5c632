// What the command and the console do to a tree. Nothing here knows of a terminal or of the command line.
// An action fails with a `ZkError` or a `CommandError`; `failureOf` turns either into a message and an exit code.

export { aclTargets, formatAcl, parseAcl, setAcls } from "./acl.js";
export { listChanges, type RecordedChange } from "./changes.js";
export { checkConfigs } from "./config/findings.js";
export { bestValueOf, type Health, healthOf } from "./config/health.js";
export { StoredConfig } from "./config/stored-config.js";
export { expectArrival, reportingConfigs } from "./deploy/arrival.js";
export { type Comparison, compareExport, compareFolder } from "./deploy/compare.js";
export { parsePlan, type SavedPlan, stringifyPlan } from "./deploy/plan-file.js";
export { describeInstances, forTenant, type Instance, isPending, Rollout, reasonsOf } from "./deploy/rollout.js";
export { checkUndoable, pendingChanges, savePlan, undoingChanges } from "./deploy/saved-plan.js";
export { breaksJson, type Colour, indentJson, inflated, type Line } from "./diff.js";
export { CommandError, EXIT, failureOf, fileFailure } from "./failures.js";
export { type Finding, groupedLines } from "./findings.js";
export { checkFolder } from "./folder/check.js";
export { type Folder, readFolder } from "./folder/read.js";
export { writeFolder } from "./folder/write.js";
export { inferModels } from "./infer/infer.js";
export type { MatchedLine } from "./line-matcher.js";
export { describeState, findLocks, type LockInfo } from "./locks.js";
export { Masker } from "./masking.js";
export { typesOfNode } from "./node-types.js";
export type { Change, Plan } from "./plan/change.js";
export { commitPlan } from "./plan/commit.js";
export { reviewPlan } from "./plan/review.js";
export { readIfThere, readTree, statAndAcl, type WalkedNode } from "./reads.js";
export { type Removal, surveyRemoval } from "./removal.js";
export { recreation } from "./restore.js";
export { nodeHistory, planRollback, type Rollback, type RollbackTarget } from "./rollback.js";
export { findNodes, type GrepMatch, grepNodes } from "./search.js";
export { SecretFilter, textOf } from "./secret-filter.js";
export { type ServerStatus, serverStatuses } from "./status.js";
export {
  counted,
  dataFields,
  displayed,
  escapeControls,
  excerpt,
  hex,
  isJsonDocument,
  table,
  timeAndAge,
  timestamp,
} from "./text.js";
export { readExport } from "./transfer/export.js";
export {
  type Export,
  type Format,
  formatOfName,
  movedTo,
  parseExport,
  stringifyExport,
} from "./transfer/export-file.js";
export { planImport } from "./transfer/import.js";
export { checkJson, STDIN, sourceName } from "./transfer/source.js";
export {
  configsIn,
  definitionAt,
  faultOf,
  findSystemRoots,
  historiesOf,
  historyOf,
  inHistory,
  isSystemPath,
  type LocalFiles,
  type Workspace,
} from "./workspace.js";
export {
  checkRemovable,
  compressIfWanted,
  createNode,
  editing,
  planRemoval,
  removeNode,
  saveEdit,
  setNode,
} from "./writes.js";
