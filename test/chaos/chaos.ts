import { setTimeout as sleep } from "node:timers/promises";
import { type AsyncClient, connect, ModeledFramework, retryForever, retryNTimes } from "zkmodel";
import { FaultProxy, type ZooKeeperEnsemble } from "zkmodel/testing";
import { differences } from "./checker.js";
import { injectFaults, isConnected, SESSION_TIMEOUT_MS, type Victim, waitUntil } from "./faults.js";
import { type History, newHistory } from "./history.js";
import { Actor, Cells, Items, type Kit, kitOf, LEADER, LOCK, type Temper } from "./workload.js";

const RECEIPTS = "/receipts";
const TEMPERS: readonly Temper[] = [
  { name: "patient-receipts", receipts: true },
  { name: "patient", receipts: false },
  { name: "hasty-receipts", receipts: true, timeoutMs: 400 },
  { name: "hasty", receipts: false, timeoutMs: 400 },
];

export interface ChaosOptions {
  /** An ensemble, or one server that is only reached through the faults and never harmed. */
  readonly servers: ZooKeeperEnsemble | string;
  readonly namespace: string;
  readonly seed: number;
  readonly faults: number;
  /** Ends the faults early. */
  readonly signal?: AbortSignal;
  /** The work goes on until this holds too. */
  readonly enough?: (history: History) => boolean;
  /** How long watchers and cleaners get after the last write. */
  readonly settleMs?: number;
  readonly plant?: (kit: Kit) => void;
  readonly onFault?: (kind: string) => void;
}

/** Lets clients work under faults, heals everything, and gives what happened. */
export async function runChaos(options: ChaosOptions): Promise<History> {
  const { servers, namespace, seed, enough = () => true, settleMs = 30_000, onFault = () => {} } = options;
  const ensemble = typeof servers === "string" ? undefined : servers;
  const direct = typeof servers === "string" ? servers : servers.connectString;
  const awake = () =>
    ensemble?.members.flatMap((member) => (member.running ? member.connectString : [])).join(",") ?? direct;
  const history = newHistory();
  const surprise = (subject: string) => (error: Error) => void history.surprises.push(`${subject}: ${error.stack}`);
  const victims: Victim[] = [];
  const stop = new AbortController();
  try {
    for (const temper of TEMPERS) victims.push({ ...(await openClient(direct, namespace, temper)), servers: awake });
    const running = new Set<string>();
    for (const [index, temper] of TEMPERS.entries()) {
      const kit = kitOf((victims[index] as Victim).client, temper.name);
      options.plant?.(kit);
      const actor = new Actor(kit, temper, history);
      actor.watch().catch(surprise("a watch loop failed"));
      for (const [name, loop] of actor.work(seed, stop.signal)) {
        running.add(name);
        void loop.then(() => running.delete(name));
      }
    }

    const plan = { seed, count: options.faults, stop: options.signal ?? stop.signal, onFault };
    await injectFaults(victims, ensemble, plan).catch(async (cause) => {
      throw new Error(`The faults could not go on.\n${await describeStall(victims, ensemble)}`, { cause });
    });
    await ensemble?.leader();
    const holdsSoFar = history.holds.length;
    const isGrantedAgain = (path: string) => history.holds.slice(holdsSoFar).some(({ resource }) => resource === path);
    await waitUntil("a new holder and a new leader", () => [LOCK, LEADER].every(isGrantedAgain)).catch(
      surprise("stuck"),
    );
    await waitUntil("enough work", () => enough(history));
    stop.abort();
    await waitUntil("the loops to end", () => running.size === 0).catch(() =>
      history.surprises.push(`${[...running]} hung`),
    );
    await Promise.all(victims.map(({ client }) => flush(client)));

    await using inspector = await connect(direct, { namespace, connectTimeoutMs: 60_000 });
    await recordEnd(inspector, history, settleMs);
    return history;
  } finally {
    stop.abort();
    await Promise.all(victims.map(({ client }) => client.close()));
    await Promise.all(victims.flatMap(({ proxies }) => proxies.map((proxy) => proxy.close())));
  }
}

async function openClient(servers: string, namespace: string, { receipts, timeoutMs }: Temper) {
  const proxies = await Promise.all(servers.split(",").map((server) => FaultProxy.start(server)));
  const client = await connect(proxies.map((proxy) => proxy.connectString).join(","), {
    namespace,
    sessionTimeoutMs: SESSION_TIMEOUT_MS,
    connectTimeoutMs: 30_000,
    retry: timeoutMs === undefined ? retryForever({ delayMs: 10 }) : retryNTimes(1, { delayMs: 10 }),
    receipts: receipts ? RECEIPTS : undefined,
  });
  return { client, proxies };
}

/** Tells a stuck client from a stuck ensemble: a server that cannot commit grants a newcomer no session either. */
async function describeStall(victims: readonly Victim[], ensemble: ZooKeeperEnsemble | undefined): Promise<string> {
  const outcomeOf = (work: Promise<unknown>) =>
    work.then(
      () => "works",
      (error) => error.message,
    );
  const clients = victims.map(async ({ client }, index) => {
    const commit = await outcomeOf(client.transaction([{ type: "check", path: "/" }], { timeoutMs: 5000 }));
    return `${TEMPERS[index]?.name}: ${client.state}; a commit: ${commit}`;
  });
  const members = (ensemble?.members ?? []).map(async (member) => {
    const session = await outcomeOf(connect(member.connectString).then((newcomer) => newcomer.close()));
    const status = await member.command("srvr").catch((error) => error.message);
    return `server ${member.id}: a new session: ${session}; ${status.split("\n").slice(4).join(", ") || status}`;
  });
  return (await Promise.all([...clients, ...members])).join("\n");
}

/** Once this is answered, no write that timed out can still land. */
function flush(client: AsyncClient) {
  const isAnswered = () => client.transaction([{ type: "check", path: "/" }], { timeoutMs: 10_000 }).catch(() => false);
  return waitUntil("a last transaction", () => isConnected(client) && isAnswered());
}

async function recordEnd(inspector: AsyncClient, history: History, settleMs: number): Promise<void> {
  const childrenOf = async (path: string) => {
    const names = await inspector
      .getChildren(path)
      .catch((error) => (error.code === "NO_NODE" ? [] : Promise.reject(error)));
    return names.map((name) => `${path}/${name}`);
  };
  const cellNodes = await ModeledFramework.wrap(inspector, Cells).list();
  const itemNodes = await ModeledFramework.wrap(inspector, Items).withPath("/items/{shelf}/{name}").list();
  const cells = new Map(cellNodes.map(({ path, value, stat }) => [path.fullPath(), { ...value, mzxid: stat.mzxid }]));
  const items = itemNodes.map(({ value, stat }) => ({ ...value, czxid: stat.czxid }));

  for (const deadline = performance.now() + settleMs; ; await sleep(50)) {
    const leftovers = (await Promise.all([RECEIPTS, LOCK, LEADER].map(childrenOf))).flat();
    history.end = { cells, items, leftovers };
    const agreed = [...history.views.values()].every((view) => differences(view, cells).length === 0);
    if ((agreed && leftovers.length === 0) || performance.now() > deadline) return;
  }
}
