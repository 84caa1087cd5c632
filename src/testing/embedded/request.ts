import type { Database } from "./database.js";
import type { Body, FrameReader } from "./records.js";
import type { Watcher } from "./watches.js";

/** One request whose header has been read, and who sent it. */
export interface Request {
  readonly reader: FrameReader;
  readonly database: Database;
  readonly sessionId: bigint;
  readonly caller: Watcher;
}

/** Carries a request out and gives its reply's body, or throws a `Refusal`. */
export type Handler = (request: Request) => Body;

export type Handlers = Readonly<Record<number, Handler>>;
