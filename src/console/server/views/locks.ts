import { describeState, displayed, findLocks, hex, type Workspace } from "../../../admin/index.js";
import { hasCode, quote } from "../../../common/index.js";
import type { Output } from "../../protocol.js";
import { excerpt, filterOf } from "./display.js";

export async function locksView(workspace: Workspace, root: string, signal: AbortSignal): Promise<Output<"locks">> {
  const filter = filterOf(workspace, false);
  const warnings: string[] = [];
  const warn = (text: string): void => void warnings.push(text);
  const found = await findLocks({ ...workspace, warn }, root, () => signal.throwIfAborted()).catch((error) => {
    // A lock's node goes with its last contender.
    if (!hasCode(error, "NO_NODE")) throw error;
    warn(`${quote(root)} does not exist`);
    return [];
  });
  const locks = found.map(({ path, kind, participants }) => ({
    path,
    kind,
    waiting: participants.filter(({ state }) => state === "waits").length,
    participants: participants.map((each) => ({
      node: each.node,
      state: describeState(kind, each),
      holds: each.state === "holds",
      since: each.since?.getTime(),
      session: each.sessionId === undefined ? undefined : hex(each.sessionId),
      who: excerpt(displayed(filter.shown(each.node, each.data))),
    })),
  }));
  return { locks, warnings };
}
