import { groupBy, RULE_NAMES, type Violation } from "./checker.js";
import type { History, LogEntry } from "./history.js";

const SHOWN_PER_RULE = 5;

/** All of a history that rules are judged by, and the time at which it ended. */
export function printHistory({ clock, faults, writes, sightings, holds, end }: History): string {
  return [
    clock(),
    ...faults,
    ...writes.map(
      ({ id, client, kind, path, outcome, value }) => `${id} ${client} ${kind} ${path} ${outcome} ${value}`,
    ),
    ...sightings.map(({ observer, path, value, mzxid }) => `${observer} ${path} ${value} ${mzxid}`),
    ...holds.map(({ client, resource, token, from, to }) => `${client} ${resource} ${token} ${from} ${to}`),
    ...end.items.map(({ id, czxid }) => `${id} ${czxid}`),
    ...end.views.map(({ observer, shown }) => `${observer} ${shown}`),
  ].join("\n");
}

export function printLog(log: readonly LogEntry[]): string {
  return log.map(([atMs, who, what]) => `${atMs.toFixed(2).padStart(10)} ${who}: ${what}`).join("\n");
}

export function printViolations(violations: readonly Violation[]): string {
  return [...groupBy(violations, ({ rule }) => rule)]
    .flatMap(([rule, broken]) => [
      `BROKEN ${broken.length} times: ${rule}`,
      ...broken.slice(0, SHOWN_PER_RULE).map(({ detail }) => `  ${detail}`),
    ])
    .join("\n");
}

/** Sums up the rounds of a run. */
export class Totals {
  faults = 0;
  #rounds = 0;
  #milliseconds = 0;
  #sightings = 0;
  readonly #brokenRules = new Set<string>();
  readonly #tallies = new Map<string, Map<string, number>>();

  add(history: History, violations: readonly Violation[]): void {
    this.#rounds++;
    this.faults += history.faults.length;
    this.#milliseconds += history.clock();
    this.#sightings += history.sightings.length;
    for (const kind of history.faults) this.#count("Faults", kind);
    for (const name of history.work) this.#count("Rounds with each work", name);
    for (const { outcome } of history.writes) this.#count("Writes", outcome);
    for (const { resource } of history.holds) this.#count("Leases", resource.split("/")[1]);
    for (const { rule } of violations) this.#brokenRules.add(rule);
  }

  print(): string {
    const tallies = [...this.#tallies].map(([title, counts]) => {
      const sum = [...counts.values()].reduce((total, count) => total + count);
      const lines = [...counts].sort().map(([label, count]) => `${String(count).padStart(10)} ${label}`);
      return [`${title}: ${sum}`, ...lines].join("\n");
    });
    const verdicts = RULE_NAMES.map((rule) => `${this.#brokenRules.has(rule) ? "BROKEN" : "held"}: ${rule}`);
    const seconds = Math.round(this.#milliseconds / 1000);
    const summary = `${this.faults} faults in ${this.#rounds} rounds, over ${seconds} s on the run's clock`;
    return [...tallies, `Reads and events: ${this.#sightings}`, ...verdicts, summary].join("\n");
  }

  #count(title: string, label: string): void {
    const counts = this.#tallies.get(title) ?? new Map<string, number>();
    this.#tallies.set(title, counts.set(label, (counts.get(label) ?? 0) + 1));
  }
}
