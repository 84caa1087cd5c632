import {
  type Acl,
  type AsyncClient,
  Deadline,
  type DeleteOptions,
  fanOut,
  type Horizon,
  inCallOrder,
  internalsOf,
  type Steps,
  type WaitOptions,
  walk,
} from "../async/index.js";
import { badArgument, hasCode, quote, ZkError, type ZkErrorCode } from "../common/index.js";
import type { SchemaRegistry } from "../schema/index.js";
import { isAtOrUnder, parentOf } from "../zpath/index.js";
import { hasHiddenDigest } from "./acls.js";
import { commitRecorded } from "./commit.js";
import { unlessRefused } from "./record-acls.js";
import type { HistoryOptions } from "./settings.js";
import { resume } from "./unfinished.js";

/** Others may keep adding children while a tree is being deleted. */
const MAX_ROUNDS = 10;
/** A node has it only after four billion writes. */
const NO_VERSION = -2;

interface RecordedDelete extends Omit<DeleteOptions, "guaranteed"> {
  /** The history of each node, if it has one. */
  readonly historyOf: (path: string) => HistoryOptions | undefined;
  /** The history that notes an unfinished delete, if the root has none. */
  readonly history?: HistoryOptions | undefined;
  /** Its rules are checked for the whole tree before anything is deleted. Default: the client's. */
  readonly registry?: SchemaRegistry | undefined;
}

/**
 * Deletes a node, or with `recursive` its tree from the leaves up. Each node goes in one transaction with its record.
 * If it is cut short, the same call goes on with the same change.
 */
export async function deleteRecorded(client: AsyncClient, root: string, options: RecordedDelete): Promise<void> {
  await inCallOrder(client, [{ type: "delete", path: root }], Deadline.of("delete", root, options), async (steps) => {
    await deleteInSteps(client, root, options, steps);
    // The delete has taken effect, so the end of the caller's time is no failure.
    const { recursive } = options;
    await steps.step((wait) => internalsOf(client).showDeleted(root, { ...wait, recursive })).catch(() => {});
  });
}

async function deleteInSteps(client: AsyncClient, root: string, options: RecordedDelete, steps: Steps): Promise<void> {
  const { historyOf, recursive, quietly, version, registry = internalsOf(client).registry } = options;
  const serverRoot = internalsOf(client).serverPath(root);
  const history = recursive ? (historyOf(root) ?? options.history) : undefined;
  const command = { key: `delete ${serverRoot}`, serverRoot };
  const run = history && (await steps.step((wait) => resume(client, history, command, wait)));
  let isMarked = run?.since !== undefined;
  let horizon: Horizon | undefined;
  const remove = async (path: string): Promise<unknown> => {
    const read = horizon && ((await steps.step((wait) => client.exists(path, wait))) ?? undefined);
    if (read && !horizon?.includes(read.czxid)) return undefined;
    const op = { type: "delete", path, version: path === root ? version : undefined } as const;
    const write = { op, history: historyOf(path), read, recursive: (recursive && path === root) || undefined };
    const writes = path === root && run && isMarked ? [write, { op: run.end }] : [write];
    return await steps.step((wait) => commitRecorded(client, writes, { ...wait, change: run?.change }));
  };
  const checkDeletable = (path: string): void => {
    registry?.check({ type: "delete", path });
    checkSparesHistory(root, historyOf(path));
  };

  checkDeletable(root);
  for (let round = 0; ; round++) {
    try {
      // The server checks the version and the permission first, so nothing is touched if the root cannot go.
      await remove(root);
      return;
    } catch (error) {
      // A rival that deletes the same tree takes the marker, and an emptied container may have been reaped.
      if (hasCode(error, "NO_NODE") && run && isMarked) {
        isMarked = false;
        if (error.path === run.end.path) continue;
        await steps.step((wait) => client.delete(run.end.path, { ...wait, quietly: true }));
      }
      if (hasCode(error, "NO_NODE") && (quietly || round > 0)) return;
      if (!hasCode(error, "NOT_EMPTY") || !recursive || round >= MAX_ROUNDS) throw error;
    }
    // From here on, a node that someone makes during an outage is not the caller's to delete.
    horizon ??= internalsOf(client).horizon();
    const levels = await deletableLevels(client, root, historyOf, steps).catch(ignoring("NO_NODE"));
    levels?.flat().forEach(checkDeletable);
    if (run && !isMarked) {
      const marking = steps.step((wait) => client.transaction([run.begin], wait));
      // Without its marker the delete is only harder to go on with.
      isMarked = (await marking.catch(ignoring("NODE_EXISTS", "NO_AUTH", "OUTCOME_UNKNOWN"))) !== undefined;
    }
    for (const level of levels?.reverse() ?? []) {
      await fanOut(level, (path) => remove(path).catch(ignoring("NO_NODE", "NOT_EMPTY", "BAD_VERSION")));
    }
  }
}

/** Throws if the delete of `root` would take the history that records it. */
export function checkSparesHistory(root: string, history: HistoryOptions | undefined): void {
  if (history === undefined || !isAtOrUnder(history.path, root)) return;
  throw badArgument(`${quote(root)} holds the history at ${quote(history.path)}, which would go with it`);
}

/**
 * The paths of the children, of the grandchildren and so on. It throws `NO_AUTH` if an ACL would stop their delete
 * halfway, and it deletes nothing.
 */
export async function deletableLevels(
  client: AsyncClient,
  root: string,
  historyOf: RecordedDelete["historyOf"],
  steps: Pick<Steps, "step"> = { step: (run) => run({}) },
): Promise<string[][]> {
  const refusal = (path: string, reason: string): ZkError =>
    new ZkError("NO_AUTH", `The tree cannot be deleted: ${reason} ${quote(path)}`, { path });
  const levels: string[][] = [];
  const guarded = new Set<string>();
  const samples: string[] = [];
  // Without the stat, leaves are listed too, which shows that they may be read.
  const read = async (path: string, wait: WaitOptions): Promise<{ acl: Acl[]; stat?: never }> => ({
    acl: (await client.getAcl(path, wait)).acl,
  });
  for await (const { path, level, node, error } of walk(client, root, { steps, read })) {
    if (error && error.code !== "NO_AUTH") throw error;
    // A leaf can go unread, if it needs no record.
    const stat = error && (await steps.step((wait) => unlessRefused(client.exists(path, wait))));
    if (error && (historyOf(path) || stat?.numChildren)) throw refusal(path, "you may not read");
    if (node && historyOf(path) && hasHiddenDigest(node.acl))
      throw refusal(path, "only an admin can record the ACL of");
    if (guarded.delete(parentOf(path))) samples.push(path);
    if (!node?.acl.some(({ scheme, permissions }) => scheme === "world" && permissions.includes("delete")))
      guarded.add(path);
    levels[level] ??= [];
    levels[level].push(path);
  }
  // Only the server knows who we are. It checks the parent's ACL before the version, so a wrong version asks it.
  await fanOut(samples, async (path) => {
    const trial = steps.step((wait) => client.delete(path, { ...wait, version: NO_VERSION }));
    await trial.catch(ignoring("BAD_VERSION", "NO_NODE", "OUTCOME_UNKNOWN")).catch((error: unknown) => {
      throw hasCode(error, "NO_AUTH") ? refusal(parentOf(path), "you may not delete the children of") : error;
    });
  });
  return levels.slice(1);
}

function ignoring(...codes: ZkErrorCode[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, ...codes)) throw error;
  };
}
