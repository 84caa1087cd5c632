import { randomBytes } from "node:crypto";
import { Acl, fanOut, type Op, type Stat } from "../../async/index.js";
import { hasCode, quote } from "../../common/index.js";
import { isRecord, unlessRefused } from "../../history/index.js";
import { joinPath, parentOf } from "../../zpath/index.js";
import type { Workspace } from "../workspace.js";
import { bytesOf } from "./batches.js";
import type { Plan } from "./change.js";

// A node's sequence counter is the number of children that it has ever had. It cannot be set, so a restored parent would
// give new nodes the numbers of restored ones. Creating and deleting a child in one transaction moves it on, unseen.

/** A parent, and the number that its next sequential child must at least get. */
export interface Counter {
  readonly path: string;
  readonly next: number;
}

/** Ten digits that start with another are a time or an id, and far out of reach. */
const NUMBER = /0\d{9}$/;
/** For one plan. Each step is two ops in the servers' logs. */
const MAX_STEPS = 2_000_000;
const MAX_STEPS_AT_ONCE = 1000;

export function isNumbered(node: { readonly path: string; readonly data: Buffer }): boolean {
  return NUMBER.test(node.path) && !isRecord(node);
}

/** For each parent of these nodes that has numbered ones, the next free number. */
export function countersAfter(paths: readonly string[]): Map<string, number> {
  const nextOf = new Map<string, number>();
  for (const path of paths.filter((each) => NUMBER.test(each))) {
    nextOf.set(parentOf(path), Math.max(nextOf.get(parentOf(path)) ?? 0, Number(path.slice(-10)) + 1));
  }
  return nextOf;
}

/** The counters that are behind the plan's numbered nodes, and a warning for each that is too far behind. */
export async function planCounters(
  { client }: Workspace,
  { command, changes, numbered = [] }: Plan,
): Promise<{ counters: Counter[]; warnings: string[] }> {
  const created = changes.filter(
    ({ op, after }) => command && op.type === "create" && isNumbered({ ...op, data: after }),
  );
  const nextOf = countersAfter([...numbered, ...created.map(({ op }) => op.path)]);
  const all = await fanOut([...nextOf], async ([path, next]) => {
    const stat = await unlessRefused(client.exists(path));
    return { path, next, steps: next - (stat ? counterOf(stat) : 0) };
  });
  const counters: Counter[] = [];
  const warnings: string[] = [];
  let total = 0;
  for (const counter of all.filter(({ steps }) => steps > 0).sort((a, b) => a.steps - b.steps)) {
    total += counter.steps;
    if (total <= MAX_STEPS) counters.push(counter);
    else warnings.push(staysBehind(counter, "their numbers are too high to count up to"));
  }
  return { counters, warnings };
}

/** Moves the counters on, and gives those whose parents do not exist yet. */
export async function advanceCounters(workspace: Workspace, counters: readonly Counter[]): Promise<Counter[]> {
  const missing: Counter[] = [];
  for (const counter of counters) {
    await advance(workspace, counter).catch(async (error: unknown) => {
      if (hasCode(error, "NO_NODE")) missing.push(counter);
      else if (hasCode(error, "NO_AUTH"))
        await workspace.warn(staysBehind(counter, "its ACL forbids moving its counter on"));
      else throw error;
    });
  }
  return missing;
}

async function advance({ client, flags }: Workspace, { path, next }: Counter): Promise<void> {
  const child = joinPath(path, `~${randomBytes(4).toString("hex")}`);
  const step: Op[] = [
    { type: "create", path: child, acl: [Acl.anyone()] },
    { type: "delete", path: child },
  ];
  // One step's room is left for the request's own header.
  const most = Math.max(1, Math.min(MAX_STEPS_AT_ONCE, Math.floor(flags.maxRequestBytes / bytesOf(client, step)) - 1));
  for (;;) {
    const steps = Math.min(most, next - counterOf((await client.getData(path)).stat));
    if (steps <= 0) return;
    await client.transaction(Array.from({ length: steps }, () => step).flat()).catch((error: unknown) => {
      if (!hasCode(error, "OUTCOME_UNKNOWN")) throw error;
    });
  }
}

/** `cversion` counts the creates and the deletes of children, and wraps around. */
export function counterOf({ cversion, numChildren }: Pick<Stat, "cversion" | "numChildren">): number {
  return Math.floor(((cversion >>> 0) + numChildren) / 2);
}

function staysBehind({ path }: Counter, reason: string): string {
  return `New sequential nodes under ${quote(path)} will sort before the restored ones, since ${reason}`;
}
