import type { EndState, History, Hold, Sighting, Write } from "./history.js";

export type Rule = keyof typeof RULES;

export interface Violation {
  readonly rule: Rule;
  readonly detail: string;
}

const RULES = {
  *"no acknowledged write is lost"(history: History) {
    for (const { write, times } of effectsOf(history)) if (isAcknowledged(write) && times < 1) yield name(write);
    for (const { path, value, acknowledged } of countersOf(history)) {
      if (value < acknowledged.length) yield `${path} is ${value} after ${acknowledged.length} increments`;
      if (new Set(acknowledged.map((write) => write.value)).size < acknowledged.length) {
        yield `two increments of ${path} were told the same number`;
      }
    }
    for (const { subject, times, writes } of overwritesOf(history)) {
      const acknowledged = writes.filter(isAcknowledged).length;
      if (times < acknowledged) yield `${subject} was set ${times} times by ${acknowledged} writes`;
    }
    for (const [path, writes] of byPath(history, "set", "delete")) {
      const last = writes.findLastIndex(isAcknowledged);
      const value = history.end.cells.get(path)?.value;
      const explains = (write: Write) => !isFailed(write) && value === (write.kind === "set" ? write.id : undefined);
      if (last >= 0 && !writes.slice(last).some(explains))
        yield `${path} holds ${value} after ${name(writes[last] as Write)}`;
    }
  },

  *"no failed write takes effect"(history: History) {
    for (const { write, times } of effectsOf(history)) if (isFailed(write) && times > 0) yield name(write);
    const seen = new Set(history.sightings.map(({ path, value }) => `${path} ${value}`));
    for (const write of history.writes) {
      if (write.kind === "set" && isFailed(write) && seen.has(`${write.path} ${write.id}`)) yield name(write);
    }
  },

  *"no write takes effect twice or in part"(history: History) {
    for (const { write, times } of effectsOf(history))
      if (times !== 0 && times !== 1) yield `${name(write)}: ${times} times`;
    for (const { path, value, possible } of countersOf(history)) {
      if (value > possible) yield `${path} is ${value} after at most ${possible} increments`;
    }
    for (const [path, writes] of byPath(history, "set", "delete")) {
      const times = (history.end.cells.get(path)?.version ?? -1) + 1;
      const possible = writes.filter((write) => !isFailed(write)).length;
      if (times > possible) yield `${path} was set ${times} times by ${possible} writes`;
    }
    for (const { subject, times, writes } of overwritesOf(history)) {
      const possible = writes.filter((write) => !isFailed(write)).length;
      if (times > possible) yield `${subject} was set ${times} times by ${possible} writes`;
    }
  },

  *"receipts leave no doubt"({ writes }: History) {
    for (const write of writes) if (write.certain && write.outcome === "OUTCOME_UNKNOWN") yield name(write);
  },

  *"no node goes back in time"({ sightings }: History) {
    const latest = new Map<string, Sighting>();
    for (const now of sightings) {
      const key = `${now.observer} saw ${now.path}`;
      const before = latest.get(key);
      if (before && ((now.mzxid ?? 0n) < (before.mzxid ?? 0n) || now.value < before.value)) {
        yield `${key} at ${before.value} (zxid ${before.mzxid}), then at ${now.value} (zxid ${now.mzxid})`;
      }
      latest.set(key, now);
    }
  },

  *"transfers keep their sum"({ end }: History) {
    for (const [bank, sum] of end.sums) if (sum !== 0) yield `bank ${bank} ends with ${sum}`;
  },

  "every view ends equal to the server": ({ end }: History) => wrongViews(end),

  "holders never overlap": ({ holds }: History) => overlapsAmong(holds),

  "work under run never overlaps while its session lives"({ holds }: History) {
    const ofHolders = new Set(overlapsAmong(holds));
    const atWork = holds.map((hold) => ({ ...hold, to: Math.max(hold.to, hold.workedTo ?? 0) }));
    return [...overlapsAmong(atWork)].filter((overlap) => !ofHolders.has(overlap));
  },

  *"tokens only rise"({ holds, end }: History) {
    const sole = holds.filter(({ room, token }) => room === 1 && token !== undefined);
    for (const [before, now] of neighbours(sole, ({ resource }) => resource)) {
      if (now.token <= before.token) yield `${now.resource} was granted with ${before.token}, then with ${now.token}`;
    }
    const guarded = end.items.filter(({ lease }) => lease).sort((a, b) => Number(a.czxid - b.czxid));
    const guards = guarded.map(({ lease }) => lease);
    for (const [before, now] of neighbours(guards, ({ resource }) => resource)) {
      if (now.token < before.token)
        yield `a write under ${now.resource} with ${now.token} landed after ${before.token}`;
    }
  },

  "no node or watch is left behind": ({ end }: History) => end.leftovers,

  "no recipe removes or changes data that it did not write": ({ end }: History) => end.damage,

  // These are judged only while the round runs.
  "every good item of a queue is delivered": () => [],
  "nothing says held, connected or fresh without cause": () => [],
  "every answer is one that the tree has had": () => [],
  "a cache shows its client's writes": () => [],
  "no barrier lets anyone through early": () => [],
  "no instance is dropped before it can return": () => [],
  "a harmless fault costs no connection": () => [],
  "a client has one session, and knows of its end": () => [],
  "every call settles in time": () => [],
  "nothing hangs or fails without cause": () => [],
};

export const RULE_NAMES = Object.keys(RULES) as Rule[];

/** Every way in which the history breaks a promise. */
export function check(history: History): Violation[] {
  if (history.isUnfinished) return history.findings;
  const judged = RULE_NAMES.flatMap((rule) => [...RULES[rule](history)].map((detail) => ({ rule, detail })));
  return [...history.findings, ...judged];
}

export function wrongViews({ views, truths }: EndState): string[] {
  return views
    .filter(({ subject, shown }) => shown !== truths.get(subject))
    .map(({ observer, subject, shown }) => {
      const [own, real] = [shown, truths.get(subject) ?? ""].map((text) => text.split("\n"));
      const onlyIn = (lines: string[], others: string[]) => lines.filter((line) => !others.includes(line)).join("; ");
      return `${observer} shows ${subject} with [${onlyIn(own, real)}], the server with [${onlyIn(real, own)}]`;
    });
}

const IN_DOUBT = ["OUTCOME_UNKNOWN", "aborted", "pending"];
const holder = ({ client, token }: Hold) => `${client} (${token})`;
const isAcknowledged = ({ outcome }: Write) => outcome === "ok";
const isFailed = ({ outcome }: Write) => outcome !== "ok" && !IN_DOUBT.includes(outcome);
const name = ({ id, client, kind, path, outcome }: Write) => `${kind} ${id} of ${client} at ${path} (${outcome})`;

/** How often each write that leaves its id behind has taken effect. */
function effectsOf({ writes, end }: History) {
  const marks = [...end.items.map(({ id }) => id), ...[...end.cells.values()].flatMap(({ ids = [] }) => ids)];
  const marksById = groupBy(marks, (id) => id);
  return writes
    .filter(({ kind }) => ["append", "create", "transaction", "guarded", "put"].includes(kind))
    .map((write) => ({
      write,
      times: (marksById.get(write.id)?.length ?? 0) / (write.kind === "transaction" ? 2 : 1),
    }));
}

function countersOf(history: History) {
  return [...byPath(history, "increment")].map(([path, writes]) => ({
    path,
    value: history.end.cells.get(path)?.value ?? 0,
    acknowledged: writes.filter(isAcknowledged),
    possible: writes.filter((write) => !isFailed(write)).length,
  }));
}

/** A node's versions count the changes of its data and of its ACL. */
function overwritesOf(history: History) {
  const count = (kind: Write["kind"], field: "version" | "aversion", part: string) =>
    [...byPath(history, kind)].map(([path, writes]) => ({
      subject: `the ${part} of ${path}`,
      times: history.end.cells.get(path)?.[field] ?? 0,
      writes,
    }));
  return [...count("overwrite", "version", "data"), ...count("protect", "aversion", "ACL")];
}

function* overlapsAmong(holds: readonly Hold[]) {
  for (const group of groupBy(holds, ({ resource }) => resource).values()) {
    let holding: Hold[] = [];
    for (const now of group) {
      holding = holding.filter(({ to }) => now.from < to);
      if ([now, ...holding].some(({ room }) => holding.length >= room)) {
        yield `${holder(now)} got ${now.resource} while ${holding.map(holder).join(" and ")} held it`;
      }
      holding.push(now);
    }
  }
}

function byPath({ writes }: History, ...kinds: Write["kind"][]) {
  const chosen = writes.filter(({ kind }) => kinds.includes(kind));
  return groupBy(chosen, ({ path }) => path);
}

/** Each item with the one before it that has the same key. */
function neighbours<T>(items: readonly T[], keyOf: (item: T) => string): [T, T][] {
  return [...groupBy(items, keyOf).values()].flatMap((group) =>
    group.slice(1).map((now, index): [T, T] => [group[index] as T, now]),
  );
}

export function groupBy<T, Key>(items: readonly T[], keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
