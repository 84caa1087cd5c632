import * as z from "zod/v4-mini";
import { type AsyncClient, internalsOf, UNUSABLE_NODE, type View, type ViewPart } from "../../async/index.js";
import { createCodec } from "../../codec/index.js";
import { hasCode, type ZkError } from "../../common/index.js";
import { isOutage } from "../../keeper/index.js";
import { nameOf, parentOf, ZPath } from "../../zpath/index.js";
import { disconnectSignal } from "../parts/connection.js";
import { foreignNode } from "../parts/foreign-node.js";
import { Group } from "../presence/group.js";
import { isSamePlan, type Plan, rebalance } from "./plan.js";

const itemsType = () => z.object({ items: z.array(z.string()) });
const planType = () => z.array(z.object({ id: z.string(), items: z.array(z.string()) }));

/** The members of a partitioner. Each offers to work on some items. */
export function membersAt(client: AsyncClient, root: ZPath): Group<ReturnType<typeof itemsType>> {
  return new Group(client, root.child("members"), itemsType());
}

type Assignments = z.output<ReturnType<typeof planType>>;

/** The callbacks of a `Planner`. */
export interface PlanListener {
  /** Gives the stored plan once it fits the members, or `undefined` while the connection is down. */
  planned(plan: Plan | undefined): void;
  failed(error: unknown): void;
  closed(): void;
}

/**
 * Watches the members and the stored plan, and rewrites the plan when it no longer fits them. Any member may write the
 * plan, so that a slow one blocks nobody. The plan only says who should ask for an item: its lock decides who has it.
 */
export class Planner {
  readonly #client: AsyncClient;
  readonly #path: ZPath;
  /** Where the members of kazoo's `SetPartitioner` are. They do not follow our plan, so we must give way. */
  readonly #kazooParty: string;
  readonly #listener: PlanListener;
  readonly #codec = createCodec(planType());
  readonly #view: View<Assignments>;
  #writing = false;
  #needsReview = false;

  constructor(client: AsyncClient, root: ZPath, listener: PlanListener) {
    this.#client = client;
    this.#path = root.child("plan");
    this.#kazooParty = root.child("party").fullPath();
    this.#listener = listener;
    const offers = createCodec(itemsType());
    this.#view = internalsOf(client).openView<Assignments>([
      { template: this.#path, decode: (data, path) => (data.length === 0 ? [] : this.#codec.decode(data, path)) },
      {
        template: root.child("members").child(ZPath.parameter("id")),
        decode: (data, path) => [{ id: nameOf(path), items: offers.decode(data, path).items }],
      },
      ...ifWatchable(client, {
        template: root.child("party").child(ZPath.parameter("id")),
        keepsData: false,
        decode: () => [],
      }),
    ]);
    this.#view.warnings.start(UNUSABLE_NODE);
    this.#view.subscribe({
      settled: () => this.#review(),
      status: () => {
        if (this.#view.status === "closed") listener.closed();
        else if (this.#view.status === "stale") listener.planned(undefined);
      },
    });
  }

  close(): void {
    this.#view.close();
  }

  /** Only a settled view counts: one that showed a new plan without its new member would undo that plan. */
  #review(): void {
    this.#needsReview = this.#writing;
    if (this.#writing || !this.#view.settled) return;
    const refusal = this.#refusal();
    if (refusal) {
      this.#listener.failed(refusal);
      return;
    }
    const { nodes, problems } = this.#view;
    // A view keeps an invalid node's last good value, which a member that came later has never seen.
    const valid = [...nodes.values()].filter(({ path }) => !problems.has(path.fullPath()));
    const stored = valid.find(({ path }) => path.equals(this.#path));
    const previous = toPlan(stored?.value ?? []);
    const next = rebalance(previous, toPlan(valid.flatMap((node) => (node === stored ? [] : node.value))));
    // Other data in the plan's place may be anyone's, so it stays. The members then agree by computing the same plan.
    if (problems.has(this.#path.fullPath()) || isSamePlan(previous, next)) this.#listener.planned(next);
    else void this.#write(next, stored?.stat.version);
  }

  #refusal(): ZkError | undefined {
    const { nodes, problems, unreadable } = this.#view;
    const party = this.#kazooParty;
    const foreign = [...nodes.keys(), ...problems.keys()].find((path) => parentOf(path) === party);
    if (foreign) return foreignNode("a partitioner", parentOf(party), foreign, "kazoo's SetPartitioner");
    // A member needs no right to read outside its own layout.
    return [...problems].find(([path]) => path !== party && unreadable.has(path))?.[1].error;
  }

  async #write(plan: Plan, version: number | undefined): Promise<void> {
    const signal = disconnectSignal(this.#client);
    this.#writing = true;
    try {
      const assignments = [...plan].map(([id, items]) => ({ id, items: [...items] }));
      const data = this.#codec.encode(assignments, this.#path.fullPath());
      if (version === undefined) await this.#client.create(this.#path, data, { parents: true, signal });
      else await this.#client.setData(this.#path, data, { version, signal });
    } catch (error) {
      // If another member wrote the plan first, the view will show that and start a new review.
      if (isOutage(error)) this.#needsReview = true;
      else if (!hasCode(error, "BAD_VERSION", "NODE_EXISTS", "NO_NODE", "CLOSED")) this.#listener.failed(error);
    }
    this.#writing = false;
    if (this.#needsReview) this.#review();
  }
}

/** The part, unless the client's registry forbids watching it. */
function ifWatchable(client: AsyncClient, part: ViewPart<Assignments>): ViewPart<Assignments>[] {
  try {
    internalsOf(client).checkWatchable(part.template, 0);
    return [part];
  } catch (error) {
    if (hasCode(error, "SCHEMA_VIOLATION")) return [];
    throw error;
  }
}

function toPlan(assignments: Assignments): Plan {
  return new Map(assignments.map(({ id, items }) => [id, new Set(items)]));
}
