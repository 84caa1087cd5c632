import { createHash } from "node:crypto";
import fc from "fast-check";
import { OPEN_ACL } from "../raw/codec.js";

export const SESSIONS = 3;

export const digestOf = (credentials) =>
  `${credentials.split(":")[0]}:${createHash("sha1").update(credentials).digest("base64")}`;

const entry = (perms, scheme, id) => ({ perms, scheme, id });
const CREDENTIALS = ["alice:secret", "bob:pass:word", "alice:wrong"];
const GRANTEES = [
  ["world", "anyone"],
  ["auth", ""],
  ["digest", digestOf(CREDENTIALS[0])],
  ["digest", digestOf(CREDENTIALS[1])],
  ["ip", "127.0.0.1"],
  ["ip", "127.9.9.9/8"],
  ["ip", "10.0.0.0/8"],
];
const BAD_GRANTEES = [
  ["world", "nobody"],
  ["digest", "alice"],
  ["digest", "alice:"],
  ["digest", "a:b:c"],
  ["ip", "127.0.0.1/33"],
  ["ip", "localhost"],
  ["unknown", "x"],
];
const BAD_ENDINGS = ["/", "//a", "/.", "/..", "/a/../b", "/\0", "/\u0001", "/\u{1f600}", "/\ufff0"];

/**
 * Makes random steps under `base`. A step is a request of one session, or something that befalls its connection.
 * `run` is how far the run has come: `paths` that were created, and `zxid`, the last one counted from the start.
 */
export function stepMaker(seed, base, release) {
  const [numbers] = fc.sample(fc.infiniteStream(fc.noBias(fc.nat())), { seed, numRuns: 1 });
  const below = (limit) => numbers.next().value % limit;
  const chance = (percent) => below(100) < percent;
  const pick = (items) => items[below(items.length)];
  const some = (most, make) => Array.from({ length: below(most + 1) }, make);
  const weighted = (...choices) => pick(choices.flatMap(([weight, make]) => Array(weight).fill(make)))();

  let run;
  let session;
  const watchedPaths = Array.from({ length: SESSIONS }, () => []);
  const name = () => pick(["a", "a", "b", "ab", "é"]);
  const knownPath = () => pick([base, ...run.paths.slice(-6)]);
  const newPath = () => `${chance(50) ? base : knownPath()}/${name()}`;
  const badPath = () => (chance(15) ? "relative" : knownPath() + pick(BAD_ENDINGS));
  const path = () => weighted([14, knownPath], [5, newPath], [1, badPath]);
  // The base keeps its ACL, or most of a run would be refused.
  const innerPath = (chosen = path()) => (chosen === base ? newPath() : chosen);
  const version = () => pick([-1, -1, -1, -1, -1, 0, 0, 1, 2, -2]);
  const data = () => pick([null, "", "x", `data ${below(1000)}`]);
  const grant = () => entry(pick([31, 31, 30, 1, 16, below(32)]), ...pick(chance(5) ? BAD_GRANTEES : GRANTEES));
  const acl = () => (chance(60) ? OPEN_ACL : [...some(3, grant), ...(chance(10) ? [OPEN_ACL[0], OPEN_ACL[0]] : [])]);

  // Where a server cannot mix them, each session keeps to one mode of watch for each path.
  const modes = new Map();
  const allows = (mode, at) => {
    const key = `${session} ${at}`;
    if (!modes.has(key)) modes.set(key, mode);
    return release.mixesWatchModes || modes.get(key) === mode;
  };
  const watchable = (op, at = path()) => ({ op, path: at, watch: chance(60) && allows("one-shot", at) });
  const watched = (mode) => some(3, () => (chance(70) ? knownPath() : newPath())).filter((at) => allows(mode, at));

  const create = (op, flags, more) => ({
    op,
    flags,
    path: chance(92) ? newPath() : badPath(),
    data: data(),
    acl: acl(),
    ...more,
  });
  const write = (inMulti) =>
    weighted(
      [8, () => create(pick(["create", "create2"]), pick([0, 0, 0, 0, 1, 1, 2, 3, 4, ...(inMulti ? [] : [5, 7])]))],
      [1, () => create("createContainer", 4)],
      [
        1,
        () => create("createTtl", pick([5, 6]), { ttlMs: pick([3_600_000, 3_600_000, 2 ** 40 - 1, 2 ** 40, 0, -1]) }),
      ],
      [
        6,
        () => ({ op: "delete", path: chance(3) ? pick(["/", "/zookeeper/quota"]) : innerPath(), version: version() }),
      ],
      [6, () => ({ op: "setData", path: path(), data: data(), version: version() })],
      [inMulti ? 3 : 0, () => ({ op: "check", path: path(), version: version() })],
    );
  // Random ops seldom succeed together, so some multis build on their own steps.
  const lifeOfNode = (at = `${base}/${name()}${below(3)}`) => {
    const birth = () => ({ op: pick(["create", "create2"]), path: at, data: data(), acl: acl() });
    const death = { op: "delete", path: at };
    const life = [
      birth(),
      { op: "setData", path: at, data: data() },
      { op: "check", path: at, version: 1 },
      death,
      birth(),
      death,
    ];
    return [...life.slice(0, 1 + below(life.length)), ...some(1, () => write(true))];
  };

  const addWatch = (at = pick([base, "/", knownPath(), knownPath(), newPath()]), kind = pick([0, 0, 0, 1, 1, 1, 2])) =>
    kind === 2 || allows(["persistent", "recursive"][kind], at) ? { op: "addWatch", path: at, kind } : { op: "ping" };
  const aboutWatches = (op, at = pick([knownPath(), ...watchedPaths[session].slice(-3)])) => {
    const oneKind = release.mixesWatchModes ? [1, 2, 4, 5] : allows("one-shot", at) ? [1, 2] : [];
    return { op, path: at, kind: pick([...oneKind, 3, 3, 9]) };
  };
  const setWatches = (op) => ({
    op,
    lastSeen: BigInt(Math.max(0, run.zxid - below(25))),
    ...{ data: watched("one-shot"), exist: watched("one-shot"), children: watched("one-shot") },
    ...(op === "setWatches2" && { persistent: watched("persistent"), recursive: watched("recursive") }),
  });

  const nextStep = () =>
    weighted(
      [60, () => write(false)],
      [8, () => ({ op: "multi", ops: some(4, () => write(true)) })],
      [8, () => ({ op: "multi", ops: lifeOfNode() })],
      [7, () => ({ op: "setAcl", path: innerPath(), acl: acl(), version: version() })],
      [40, () => watchable(pick(["exists", "getData", "getChildren", "getChildren2"]))],
      [10, () => ({ op: pick(["getAcl", "getAcl", "countDescendants"]), path: path() })],
      [2, () => ({ op: "sync", path: newPath() })],
      [3, () => ({ op: "getEphemerals", path: pick(["", "/", " / ", path(), `${base}/a`]) })],
      [
        5,
        () => ({
          op: "multiRead",
          ops: some(4, () => ({ op: pick(["getData", "getChildren"]), path: path(), watch: true })),
        }),
      ],
      [10, addWatch],
      [20, () => aboutWatches(pick(["checkWatches", "removeWatches"]))],
      [5, () => setWatches(pick(["setWatches", "setWatches2"]))],
      [6, () => ({ op: "auth", scheme: pick(["digest", "digest", "digest", "ip"]), credentials: pick(CREDENTIALS) })],
      [3, () => ({ op: pick(["whoAmI", "whoAmI", "whoAmI", "reconfig", "sasl"]) })],
      [
        1,
        () =>
          pick([
            { op: "auth", scheme: "unknown", credentials: "x" },
            { op: "ping", opcode: 999 },
          ]),
      ],
      [2, () => ({ op: "closeSession" })],
      [3, () => ({ mishap: pick(["disconnect", "disconnect", "takeover", "wrong password", "client ahead"]) })],
    );

  return (progress) => {
    run = progress;
    session = below(SESSIONS);
    const step = { session, ...nextStep() };
    if ((step.watch || step.op === "addWatch") && step.path.startsWith("/")) watchedPaths[session].push(step.path);
    return step;
  };
}
