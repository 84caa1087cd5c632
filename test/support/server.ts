import { randomBytes } from "node:crypto";
import { connect } from "node:net";
import { json } from "node:stream/consumers";
import { inject } from "vitest";
import type { SharedServer } from "./global-setup.js";

const answer = (await json(connect(inject("sharedServerPort"), "127.0.0.1"))) as SharedServer;
if ("error" in answer) throw new Error(answer.error);
const shared = answer;

/** False where the run has fallen back to the embedded server. For `test.skipIf(!realZooKeeper)`. */
export const realZooKeeper = shared.real;

/** The connect string of the server that the whole run shares. Never stop it, and keep to a `uniquePath()`. */
export function sharedServer(): string {
  return shared.connectString;
}

/** A top-level path that no other test uses. The node does not exist. */
export function uniquePath(): string {
  return `/test-${randomBytes(6).toString("hex")}`;
}
