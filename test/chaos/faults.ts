import type { AsyncClient } from "zkmodel";
import { type EnsembleMember, expireSession, type FaultProxy, type ZooKeeperEnsemble } from "zkmodel/testing";
import { poll } from "../../src/testing/poll.js";
import { Dice } from "./dice.js";

/** Longer than the three seconds in which an ensemble drops a silent member, as in a sound production setup. */
export const SESSION_TIMEOUT_MS = 6000;
const CLIENT_FAULTS_PER_SERVER_FAULT = 30;

/** A client with its own proxy before each server. */
export interface Victim {
  readonly client: AsyncClient;
  readonly proxies: readonly FaultProxy[];
  /** The running servers, past the proxies. Taking a session over on a paused one could revive a write stuck there. */
  readonly servers: () => string;
}

/** Injects a fault and ends it. Gives `false` if it found nothing to strike. */
type Fault<Target> = (target: Target, dice: Dice) => Promise<unknown>;

export function waitUntil(what: string, condition: () => unknown): Promise<unknown> {
  return poll(condition, { timeoutMs: 60_000, failure: () => `Waited a minute for ${what}` });
}

export const isConnected = ({ state }: AsyncClient) => state === "connected" || state === "reconnected";

async function during({ proxies }: Victim, start: (proxy: FaultProxy) => void, wait: () => Promise<unknown>) {
  for (const proxy of proxies) start(proxy);
  await wait().finally(() => {
    for (const proxy of proxies) proxy.heal();
  });
}

async function trap({ proxies }: Victim, fault: "loseReply" | "dropRequest", dice: Dice): Promise<boolean> {
  const op = dice.pick(["create", "setData", "setData", "delete", "multi", "multi", "getData"] as const);
  const over = new AbortController();
  const timer = setTimeout(() => over.abort(), 1000);
  const struck = await Promise.any(proxies.map((proxy) => proxy[fault]({ op }, { signal: over.signal }))).catch(
    () => {},
  );
  clearTimeout(timer);
  over.abort();
  return struck !== undefined;
}

/** A session that is closed behind a connected client's back ends its leases unannounced, so the link goes first. */
function expire(victim: Victim) {
  const { client, servers } = victim;
  const takeOver = async () => {
    await waitUntil("a cut to be noticed", () => !isConnected(client));
    if (client.sessionId !== undefined) await expireSession(client, { server: servers() });
  };
  return during(victim, (proxy) => proxy.down(), takeOver);
}

/** How many of each kind a deck holds, and the fault. The slow ones are rare. */
const CLIENT_FAULTS: Record<string, [number, Fault<Victim>]> = {
  "lose a reply": [12, (victim, dice) => trap(victim, "loseReply", dice)],
  "drop a request": [6, (victim, dice) => trap(victim, "dropRequest", dice)],
  "lose a reply, then expire the session": [
    3,
    async (victim, dice) => (await trap(victim, "loseReply", dice)) && expire(victim),
  ],
  "expire the session": [2, expire],
  "cut the link": [
    4,
    (victim, dice) =>
      during(
        victim,
        (proxy) => proxy.down(),
        () => dice.pause(0, 300),
      ),
  ],
  "delay the link": [
    2,
    (victim, dice) =>
      during(
        victim,
        (proxy) => proxy.delay(40, "both"),
        () => dice.pause(100, 400),
      ),
  ],
  "black-hole the link, then cut it": [
    4,
    (victim, dice) => {
      const direction = dice.pick(["requests", "replies", "both"] as const);
      const cut = () => dice.pause(50, 400).then(() => victim.proxies.map((proxy) => proxy.cut()));
      return during(victim, (proxy) => proxy.blackHole(direction), cut);
    },
  ],
  "black-hole the link until the session is lost": [
    1,
    (victim) => {
      const lost = () => waitUntil("a silent session to be lost", () => victim.client.state === "lost");
      return during(victim, (proxy) => proxy.blackHole(), lost);
    },
  ],
};

const SERVER_FAULTS: Record<string, Fault<ZooKeeperEnsemble>> = {
  "kill the leader": async (ensemble) => restart(await ensemble.leader()),
  "pause the leader": async (ensemble, dice) => pause(await ensemble.leader(), dice),
  "kill a follower": async (ensemble, dice) => restart(await follower(ensemble, dice)),
  "pause a follower": async (ensemble, dice) => pause(await follower(ensemble, dice), dice),
};

async function follower(ensemble: ZooKeeperEnsemble, dice: Dice) {
  const leader = await ensemble.leader();
  return dice.pick(ensemble.members.filter((member) => member !== leader));
}

/** On a busy machine a member now and then fails to rejoin. That says nothing about the client, so it gets one more go. */
function restart(member: EnsembleMember): Promise<void> {
  return member.restart().catch(() => member.restart());
}

/** Some pauses pass unnoticed, and some cost the member its place. */
async function pause(member: EnsembleMember, dice: Dice): Promise<void> {
  member.pause();
  await dice.pause(500, 5000);
  member.resume();
}

export interface FaultPlan {
  readonly seed: number;
  readonly count: number;
  readonly stop: AbortSignal;
  readonly onFault: (kind: string) => void;
}

/** Strikes all clients and the ensemble side by side, until `count` faults have happened and ended. */
export async function injectFaults(
  victims: readonly Victim[],
  ensemble: ZooKeeperEnsemble | undefined,
  plan: FaultPlan,
) {
  const { seed, count, stop, onFault } = plan;
  let begun = 0;
  let broken = false;
  const goesOn = () => begun < count && !stop.aborted && !broken;
  const strike = async (kind: string, fault: () => Promise<unknown>) => {
    if (!goesOn()) return;
    begun++;
    if ((await fault()) === false) begun--;
    else onFault(kind);
  };

  const cards = Object.entries(CLIENT_FAULTS).flatMap(([kind, [copies, fault]]) =>
    Array.from({ length: copies }, () => ({ kind, fault })),
  );
  const deck = new Dice(seed, "client faults").deal(cards);
  const haunt = async (victim: Victim, index: number) => {
    for (const dice = new Dice(seed, "victim", index); goesOn(); ) {
      await waitUntil("a client to reconnect", () => isConnected(victim.client));
      // Without a pause, a fault strikes the recovery from the last one.
      if (dice.below(4) > 0) await dice.pause(100, 1200);
      const { kind, fault } = deck.next().value;
      await strike(kind, async () => isConnected(victim.client) && fault(victim, dice));
    }
  };
  const hauntServers = async (target: ZooKeeperEnsemble) => {
    const dice = new Dice(seed, "server faults");
    for (let due = 5; goesOn(); ) {
      for (const [kind, fault] of Object.entries(SERVER_FAULTS)) {
        while (goesOn() && begun < due) await dice.pause(50, 50);
        due += Math.min(CLIENT_FAULTS_PER_SERVER_FAULT, count / 4);
        await strike(kind, () => fault(target, dice));
      }
    }
  };

  const errors: unknown[] = [];
  const fail = (error: unknown) => {
    broken = true;
    errors.push(error);
  };
  await Promise.all([...victims.map(haunt), ensemble && hauntServers(ensemble)].map((lane) => lane?.catch(fail)));
  if (broken) throw errors[0];
}
