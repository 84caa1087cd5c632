import { randomUUID } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { connect } from "../../../src/index.js";
import { collect } from "../../support/waiting.js";

/** Why the first attempt on these hosts failed. Unlike `connect`'s own error, it needs no time limit to run out. */
export async function firstFailure(hosts: string, options = {}): Promise<string | undefined> {
  // The channel tells clients apart only by their connect string, and other tests use these hosts at the same time.
  const own = `${hosts}/${randomUUID()}`;
  const causes = [];
  const listener = ({ connectString, cause }) => connectString === own && cause && causes.push(cause.message);
  subscribe("zkmodel:state", listener);
  try {
    await using client = await connect(own, { ...options, connectTimeoutMs: 30_000, onDemand: { idleMs: 1000 } });
    await collect(client.watch("/")).next("stale");
    return causes[0];
  } finally {
    unsubscribe("zkmodel:state", listener);
  }
}
