import { findLocks, type Workspace } from "../../actions/index.js";
import { displayed } from "../../text.js";
import type { LockView } from "../protocol.js";
import { excerpt, filterOf, hex } from "./display.js";

const MAX_PARTICIPANTS = 50;

export async function locksView(workspace: Workspace, root: string, signal: AbortSignal): Promise<LockView[]> {
  const filter = filterOf(workspace, false);
  const locks = await findLocks(workspace, root, () => signal.throwIfAborted());
  return locks.map(({ path, kind, participants }) => ({
    path,
    kind,
    waiting: participants.filter(({ state }) => state === "waits").length,
    participants: participants.slice(0, MAX_PARTICIPANTS).map(({ node, state, access, since, sessionId, data }) => ({
      node,
      state: kind === "election" && state === "holds" ? "leads" : state,
      access,
      since: since?.getTime(),
      session: sessionId === undefined ? undefined : hex(sessionId),
      who: excerpt(displayed(filter.shown(node, data))),
    })),
  }));
}
