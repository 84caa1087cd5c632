export { type AppliedStep, MigrationManager, type MigrationResult } from "./manager.js";
export type { AtomicStep, MigrationSet, MigrationStep } from "./set.js";
