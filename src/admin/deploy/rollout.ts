import { setTimeout as sleep } from "node:timers/promises";
import { fanOut, internalsOf, type NodeData } from "../../async/index.js";
import { hasCode, printable, quote, ZkError } from "../../common/index.js";
import {
  type ConfigSpec,
  parseReport,
  type Report,
  readLayers,
  revisionOf,
  type Snapshot,
  specOfReport,
  standingOf,
} from "../../config/index.js";
import { fits, isAtOrUnder, nameOf, namesOf, type Segment, segmentsOf } from "../../zpath/index.js";
import { readTree, type WalkedNode } from "../reads.js";
import { counted } from "../text.js";
import type { Workspace } from "../workspace.js";

/** One process that follows a config. */
export interface Instance {
  /** Its node. */
  readonly path: string;
  readonly id: string;
  /** What it follows, with the parameters that it has filled. */
  readonly spec: ConfigSpec;
  /** It is `unknown` if its report cannot be read, or one of its nodes. */
  readonly status: "runs" | "lags" | "refused" | "unknown";
  readonly report?: Report;
  /** The node that makes it `unknown`: the instance reads it, and this client may not. */
  readonly hidden?: string | undefined;
  /** That of its layers in ZooKeeper. */
  readonly storedRevision?: string;
}

interface Stored {
  readonly snapshot: Snapshot;
  readonly revision: string;
  readonly readAt: bigint;
}

const MIN_PAUSE_MS = 200;

/** Tells how the instances of some configs stand to what is stored. */
export class Rollout {
  readonly #workspace: Workspace;
  readonly #specs: readonly ConfigSpec[];
  /** Whoever runs these layers or newer ones does not lag, so that a wait ends while others go on writing. */
  readonly #firstReads = new Map<string, Promise<Stored>>();
  readonly #upTo: bigint | undefined;

  /** With `upTo`, an instance that has judged every write up to that zxid does not lag. */
  constructor(workspace: Workspace, specs: readonly ConfigSpec[], upTo?: bigint) {
    this.#upTo = upTo;
    this.#workspace = workspace;
    this.#specs = specs;
  }

  async instances(): Promise<Instance[]> {
    const instances = new Map<string, Instance>();
    const reads = new Map<string, Promise<Stored>>();
    for (const [index, declared] of this.#specs.entries()) {
      // The models of two releases may both have the config.
      const nodes = (await this.#nodesOf(declared)).filter(({ path }) => !instances.has(path));
      const found = await fanOut(nodes, async ({ path, node }): Promise<Instance[]> => {
        const report = node && parseReport(node.data);
        if (!report) return [{ path, id: nameOf(path), spec: declared, status: "unknown" }];
        const spec = specOfReport(declared, report);
        if (!spec) return [];
        const key = JSON.stringify([index, spec.texts]);
        const latest = (): Promise<Stored> => remembered(reads, key, () => this.#read(spec));
        const standing = ({ snapshot, revision, readAt }: Stored): Instance => {
          const status = standingOf(report, snapshot, this.#upTo ?? readAt);
          const known = { path, id: report.id, spec, report };
          const hidden = status === "lags" && this.#upTo === undefined ? hiddenIn(snapshot, report) : undefined;
          return hidden ? { ...known, status: "unknown", hidden } : { ...known, status, storedRevision: revision };
        };
        const instance = standing(await remembered(this.#firstReads, key, latest));
        return [instance.status === "lags" ? standing(await latest()) : instance];
      });
      for (const instance of found.flat()) instances.set(instance.path, instance);
    }
    return [...instances.values()];
  }

  /** Looks again and again, until `isDone` or the time is up. Gives what it saw last. */
  async until(
    isDone: (instances: readonly Instance[]) => boolean | Promise<boolean>,
    timeoutMs: number,
  ): Promise<Instance[]> {
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      const start = performance.now();
      const instances = await this.instances();
      const now = performance.now();
      if ((await isDone(instances)) || now >= deadline) return instances;
      // A large fleet is asked less often.
      const pause = Math.min(Math.max(MIN_PAUSE_MS, now - start), deadline - now);
      await sleep(pause, undefined, { signal: this.#workspace.interrupt });
    }
  }

  async #read({ checkedLayers }: ConfigSpec): Promise<Stored> {
    const { client, flags } = this.#workspace;
    // An instance must not seem up to date because this server is behind.
    await client.sync();
    const snapshot = await readLayers(client, checkedLayers, { timeoutMs: flags.timeout * 1000 });
    return { snapshot, revision: revisionOf(snapshot), readAt: internalsOf(client).lastZxid };
  }

  /** The ephemeral children of each node that the config's `instances` stands for, and whatever an ACL hides there. */
  async #nodesOf({ instances }: ConfigSpec): Promise<WalkedNode<NodeData>[]> {
    if (instances === undefined) return [];
    const segments = segmentsOf(instances);
    const open = segments.findIndex((segment) => typeof segment !== "string");
    const fixed = open < 0 ? segments : segments.slice(0, open);
    const skip = (path: string): boolean =>
      namesOf(path).some((name, at) => at < segments.length && !fits(segments[at] as Segment, name));
    const depth = segments.length - fixed.length + 1;
    try {
      const nodes = await readTree(
        this.#workspace.client,
        `/${fixed.join("/")}`,
        (client, path) => client.getData(path),
        { depth, skip },
      );
      return nodes.filter(({ node, level }) => !node || (level === depth && node.stat.ephemeralOwner !== 0n));
    } catch (error) {
      if (hasCode(error, "NO_NODE")) return [];
      throw error;
    }
  }
}

/** A node that makes the revisions differ as only the instance can read it, unless other nodes show that it lags. */
function hiddenIn(snapshot: Snapshot, { seen, unreadable }: Report): string | undefined {
  const nodes = [...snapshot].filter(([path]) => !unreadable.some((top) => isAtOrUnder(path, top)));
  if (!seen || nodes.some(([, node]) => !(node instanceof ZkError) && node.stat.mzxid > BigInt(seen.zxid)))
    return undefined;
  return nodes.find(([, node]) => hasCode(node, "NO_AUTH"))?.[0];
}

/** Whether to wait may help. */
export function isPending({ status, hidden }: Instance): boolean {
  return status === "lags" || (status === "unknown" && !hidden);
}

/** How an instance stands to the configs that have these texts. One that follows all tenants may refuse only others. */
export function forTenant(instance: Instance, texts: ConfigSpec["texts"]): Instance {
  const { status, report } = instance;
  if (status !== "refused" || !report) return instance;
  const refusals = report.refusals.filter(({ params }) =>
    Object.entries(texts).every(([name, text]) => !Object.hasOwn(params, name) || params[name] === text),
  );
  if (refusals.length > 0) return { ...instance, report: { ...report, refusals } };
  // A report lists only its newest refusals.
  return { ...instance, status: report.refused > report.refusals.length ? "unknown" : "runs" };
}

export function describeInstances(instances: readonly Instance[]): string {
  if (instances.length === 0) return "No instance reports";
  const count = (status: Instance["status"]): number => instances.filter((each) => each.status === status).length;
  const unknown = count("unknown") > 0 ? `, ${count("unknown")} unknown` : "";
  return `${counted(instances.length, "instance")}: ${count("runs")} up to date, ${count("lags")} lagging, ${count("refused")} refusing${unknown}`;
}

/** Why an instance is `refused` or `unknown`, each sentence with the node that it is about. */
export function reasonsOf({ status, report, hidden }: Instance): { text: string; path: string | undefined }[] {
  const refusals = status === "refused" || hidden ? (report?.refusals ?? []) : [];
  const reasons = refusals.map((refusal) => ({ text: describeRefusal(refusal), path: refusal.path }));
  if (!hidden) return reasons;
  return [{ text: `You may not read ${quote(hidden)}, so its revision cannot be compared`, path: hidden }, ...reasons];
}

function describeRefusal({ params, message }: Report["refusals"][number]): string {
  const whose = Object.entries(params).map(([name, text]) => `${name} ${quote(text)}: `);
  return printable(whose.join("") + message);
}

function remembered<Value>(known: Map<string, Value>, key: string, make: () => Value): Value {
  if (!known.has(key)) known.set(key, make());
  return known.get(key) as Value;
}
