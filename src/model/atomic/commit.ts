import {
  type AsyncClient,
  type Deadline,
  inCallOrder,
  internalsOf,
  type Op,
  RECHECK,
  type Steps,
} from "../../async/index.js";
import { explain, hasCode, quote, ZkError } from "../../common/index.js";
import { afterEachOutage, commitRecorded, type Write } from "../../history/index.js";
import type { Conflict } from "../conflicts.js";
import type { Addition, Attempt } from "./attempt.js";
import { conflictAt, findChange, findGaps, findInconsistency, type Gap, gapOps } from "./conditions.js";
import { type Draft, serverPathOf } from "./draft.js";

/** A write of the transaction, and what it is there for if not for a node that was read. */
interface Part extends Write {
  readonly isGuard?: boolean;
  readonly gap?: Gap;
  readonly addition?: Addition;
}

const OP_ORDER: readonly Op["type"][] = ["delete", "setData", "create"];

/** Commits the writes of an attempt, unless what it has read is out of date. */
export async function commit(client: AsyncClient, attempt: Attempt, deadline: Deadline): Promise<Conflict | undefined> {
  const drafts = [...attempt.drafts.values()];
  const present = drafts.filter(({ stored }) => stored);
  const writes = [...drafts.flatMap((draft) => draft.writes()).sort(inTreeOrder), ...attempt.additions.map(partOf)];
  const ops = [...drafts.map(checkOf), ...writes.map(({ op }) => op)];
  return await inCallOrder(client, ops, deadline, async (steps) => {
    const recheck = afterEachOutage(client, async () => {
      const conflict = await findChange(present, steps, "czxid");
      if (conflict) throw conflict.error;
    });
    const conditions = writes.length > 0 ? await conditionsOf(attempt, steps) : [];
    const conflict = await (writes.length > 0 ? findChange(present, steps) : findInconsistency(drafts, steps));
    if (attempt.lateCall) throw attempt.lateCall;
    if (conflict) return conflict;
    const guards = attempt.guardOps().map((op) => ({ op, isGuard: true }));
    const parts = [...guards, ...conditions, ...writes].map(
      (part): Part => ({ ...part, op: { ...part.op, [RECHECK]: recheck } }),
    );
    if (parts.length === 0) return undefined;
    try {
      const { results } = await steps.step((wait) => commitRecorded(client, parts, wait));
      for (const [index, { addition }] of parts.entries()) if (addition) addition.name = results[index]?.path;
      return undefined;
    } catch (error) {
      return await conflictBehind(error, parts, drafts, steps);
    }
  });
}

/** What holds the nodes that were only read to how they were. A write has its own condition. */
async function conditionsOf({ drafts }: Attempt, steps: Steps): Promise<Part[]> {
  const unwritten = [...drafts.values()].filter((draft) => draft.writes().length === 0);
  const missing = unwritten.filter(({ stored }) => !stored);
  // The create of a node fails if it is there, too.
  const gaps = (await findGaps(missing, steps)).filter((gap) => !drafts.get(serverPathOf(gap))?.data);
  return [
    ...unwritten.filter(({ stored }) => stored).map((draft) => ({ op: checkOf(draft) })),
    ...gaps.flatMap((gap) => gapOps(gap).map((op) => ({ op, gap }))),
  ];
}

/** The conflict that has made the commit fail. Any other cause is thrown. */
async function conflictBehind(
  error: unknown,
  parts: readonly Part[],
  drafts: readonly Draft[],
  steps: Steps,
): Promise<Conflict> {
  if (!hasCode(error, "BAD_VERSION", "NODE_EXISTS", "NO_NODE", "NOT_EMPTY", "NO_AUTH")) throw error;
  const { code, path, opIndex = -1 } = error;
  const { isGuard, gap, addition } = parts[opIndex] ?? {};
  const because = (reason: string): ZkError => new ZkError(code, `atomically failed: ${reason}`, { path });
  if (isGuard) throw code === "NO_NODE" ? because(`the lease of ${quote(path ?? "")} is no longer held`) : error;
  if (code === "BAD_VERSION" || (code === "NODE_EXISTS" && !addition) || (code === "NO_NODE" && gap?.parent)) {
    return conflictAt(path);
  }
  const conflict = await findChange(drafts, steps);
  if (conflict) return conflict;
  if (gap === undefined) throw error;
  throw because(
    `to be sure that ${quote(gap.path)} is still missing, it must create and delete it, but ${explain(code)}`,
  );
}

function checkOf({ place: { client, path }, stored }: Draft): Op {
  return internalsOf(client).bind({ type: "check", path, version: stored?.stat.version });
}

function partOf(addition: Addition): Part {
  const { client, spec, path, data } = addition;
  return { op: internalsOf(client).bind({ type: "create", path, data, ...spec.definition.node }), client, addition };
}

/** Children are deleted before their parents, and created after them. */
function inTreeOrder(one: Write, other: Write): number {
  const lengthOf = ({ client, op }: Write): number =>
    serverPathOf({ client: client as AsyncClient, path: String(op.path) }).length * (op.type === "delete" ? -1 : 1);
  return OP_ORDER.indexOf(one.op.type) - OP_ORDER.indexOf(other.op.type) || lengthOf(one) - lengthOf(other);
}
