import { RawClient } from "../raw/client.js";
import { OPEN_ACL } from "../raw/codec.js";
import { digestOf } from "./steps.js";

/** What the real server has of ZooKeeper 3.9's behaviour. */
export async function releaseOf(server) {
  const [version, minor, patch] = /3\.(\d+)\.(\d+)/.exec(await server.command("srvr"));
  const since = (patches) => Number(minor) > 9 || Number(patch) >= (patches[minor] ?? Number.POSITIVE_INFINITY);
  return {
    version,
    /** `exists` needs the read permission. */
    guardsExists: since({ 8: 4, 9: 2 }),
    /** So do events. */
    guardsEvents: since({ 8: 4, 9: 2 }) || (await hasEventGuardBackport(server)),
    /** ZOOKEEPER-4026 */
    hasCreate2InMulti: since({ 7: 2, 8: 2, 9: 0 }),
    hasEventZxids: since({ 9: 0 }),
    /** ZOOKEEPER-4466, 4471 and 4472: modes live side by side on one path, and are checked and removed one by one. */
    mixesWatchModes: since({ 9: 0 }),
  };
}

/** The guard is the fix for CVE-2024-23944, which Debian has put into its 3.8.0. Such a server is allowed less. */
async function hasEventGuardBackport(server) {
  const client = await RawClient.connect(server);
  const path = "/unreadable";
  await client.call({ op: "exists", path, watch: true });
  const { events } = await client.call({ op: "create", path, flags: 1, acl: [{ ...OPEN_ACL[0], perms: 30 }] });
  await client.call({ op: "closeSession" });
  return events.length === 0;
}

/**
 * Takes each step on both sides, and makes up for each thing that the real server's release lacks, by working out
 * exactly what it changes. Against a current 3.9 it changes nothing.
 */
export function bridge(release, embedded, real) {
  const readRights = new ReadRights();

  return async (step) => {
    const actual = await embedded.take(step);
    const expected = await (release.guardsExists ? real.take(step) : takeGuardingExists(real, step));

    if (!release.guardsEvents) expected.events = readRights.filter(step, expected);
    if (!release.hasEventZxids)
      actual.events = actual.events.map((events) => events.map((event) => ({ ...event, zxid: -1 })));
    if (!release.hasCreate2InMulti && step.op === "multi")
      actual.reply.results = actual.reply.results.map((result, index) => asPlainCreate(result, step.ops[index]));
    if (!release.mixesWatchModes && step.op === "checkWatches" && actual.reply.status === "NO_WATCHER") {
      // A server that knows only its two tables finds a watch of any session and mode there. Only then is it excused.
      if (await anySessionWatches(embedded, step)) actual.reply.status = "OK";
    }
    return { actual, expected };
  };
}

/** getData has always needed the read permission, so it tells what a newer `exists` would say. */
async function takeGuardingExists(real, step) {
  if (step.op !== "exists") return real.take(step);
  const probe = await real.take({ ...step, op: "getData", watch: false });
  return probe.reply.status === "NO_AUTH" ? probe : { ...(await real.take(step)), handshake: probe.handshake };
}

function asPlainCreate(result, request) {
  const affected = request.op === "create2" && request.flags !== 4 && result.op === "create2";
  return affected ? { op: "create", status: result.status, path: result.path } : result;
}

async function anySessionWatches(side, { path, kind }) {
  const questions = side.clients.flatMap((client) =>
    [kind, 4, 5].map((kind) => client?.call({ op: "checkWatches", path, kind })),
  );
  return (await Promise.all(questions)).some((reply) => reply?.status === "OK");
}

/** Follows who may read each node, from the real server's replies alone, to drop the events that a newer one would. */
class ReadRights {
  /** By session: the digest ids of its connection. */
  #proved = [];
  /** By path, deleted ones included: the ids that may read. */
  #readers = new Map();

  filter(step, { handshake, reply, events }) {
    if (handshake || step.mishap === "takeover" || !this.#proved[step.session]) this.#proved[step.session] = [];
    if (step.op === "auth" && step.scheme === "digest") this.#proved[step.session].push(digestOf(step.credentials));
    if (step.op?.startsWith("setWatches")) return events;

    const outcomes =
      step.op === "multi" ? step.ops.map((request, index) => [request, reply.results[index]]) : [[step, reply]];
    const changes = outcomes.flatMap(([request, result]) => this.#apply(step.session, request, result));
    return events.map((seen, session) => {
      const ids = ["anyone", "127.0.0.1", "127.9.9.9/8", ...(this.#proved[session] ?? [])];
      // One multi can create a path twice, with different ACLs: the nth such event belongs to the nth such change.
      const left = [...changes];
      return seen.filter(({ type, path }) => {
        const index = left.findIndex((change) => change.type === type && change.path === path);
        const readers = index < 0 ? this.#readersOf(path) : left.splice(index, 1)[0].readers;
        return readers.some((id) => ids.includes(id));
      });
    });
  }

  #apply(session, { op = "", path, acl = OPEN_ACL }, result) {
    if (result.status !== "OK" || result.op === "error") return [];
    const at = result.path ?? path;
    const isCreate = op.startsWith("create");
    if (isCreate || op === "setAcl") {
      const grants = acl.filter(({ perms }) => perms & 1);
      this.#readers.set(
        at,
        grants.flatMap(({ scheme, id }) => (scheme === "auth" ? this.#proved[session] : id)),
      );
    }
    const change = (type, path) => ({ type, path, readers: this.#readersOf(path) });
    if (op === "setData") return [change("changed", at)];
    if (!isCreate && op !== "delete") return [];
    return [change(isCreate ? "created" : "deleted", at), change("children", at.replace(/\/[^/]*$/, ""))];
  }

  #readersOf(path) {
    return this.#readers.get(path) ?? ["anyone"];
  }
}
