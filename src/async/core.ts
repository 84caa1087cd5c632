import { Runner } from "./calls/runner.js";
import type { Settings } from "./options.js";
import { followConfig } from "./session/admin.js";
import { SessionKeeper } from "./session/keeper.js";
import { WatchHub } from "./watch/hub.js";
import { Committer } from "./writes/committer.js";
import { Receipts } from "./writes/receipts.js";

/** What a client shares with its namespaces. */
export interface Core {
  readonly settings: Settings;
  readonly keeper: SessionKeeper;
  readonly runner: Runner;
  readonly committer: Committer;
  readonly hub: WatchHub;
}

export function createCore(settings: Settings): Core {
  const keeper = new SessionKeeper(settings);
  // It subscribes first, so that views are stale by the time that anyone else hears of a lost connection.
  const hub = new WatchHub(keeper, settings);
  const runner = new Runner(keeper, settings);
  const receipts = settings.receipts === undefined ? undefined : new Receipts(settings.receipts, runner);
  if (settings.followConfig) followConfig(hub, keeper);
  return { settings, keeper, runner, committer: new Committer(receipts), hub };
}
