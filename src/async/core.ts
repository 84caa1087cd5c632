import { CallRunner } from "./calls/runner.js";
import type { Settings } from "./common/options.js";
import { followConfig } from "./ensemble/admin.js";
import { SessionManager } from "./session/manager.js";
import { TemporaryParents } from "./temporary-parents.js";
import { WatchHub } from "./watch/hub.js";
import { OwnWrites } from "./watch/own-writes.js";
import { Committer } from "./writes/committer.js";
import { Receipts } from "./writes/receipts.js";

/** What a client shares with its namespaces. */
export interface Core {
  readonly settings: Settings;
  readonly sessions: SessionManager;
  readonly runner: CallRunner;
  readonly committer: Committer;
  readonly hub: WatchHub;
  readonly temporaryParents: TemporaryParents;
}

export function createCore(settings: Settings): Core {
  const sessions = new SessionManager(settings);
  // The hub subscribes first, so that views are stale by the time that anyone else hears of a lost connection.
  const hub = new WatchHub(sessions, settings);
  const runner = new CallRunner(sessions, settings, new OwnWrites(hub));
  const receipts = settings.receipts === undefined ? undefined : new Receipts(settings.receipts, runner);
  if (settings.followConfig) followConfig(hub, sessions);
  const temporaryParents = new TemporaryParents(sessions, runner, hub);
  return { settings, sessions, runner, committer: new Committer(receipts), hub, temporaryParents };
}
