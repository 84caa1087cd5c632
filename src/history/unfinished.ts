import { createHash } from "node:crypto";
import { type AsyncClient, type CreateOp, type DeleteOp, fanOut, type WaitOptions } from "../async/index.js";
import { joinPath } from "../zpath/index.js";
import { aclInHistory, newChangeId, prefixOf, prefixOfChange } from "./log-index.js";
import { unlessRefused } from "./record-acls.js";
import type { HistoryOptions } from "./settings.js";

// A change that takes several transactions has a marker in the history from its first to its last. The marker is named
// after the command, so the same command finds it, and goes on under the same id.

const MARKER_PREFIX = "unfinished-";

/** What a marker says. */
export interface Unfinished {
  readonly path: string;
  readonly change: string;
  /** The change that it undoes, if it is a rollback. */
  readonly undoes: string | undefined;
}

/** The id for a command's records, and the ops that keep its marker. */
export interface Resumption {
  readonly change: string;
  /** When an earlier run of the command began, if one did and is unfinished. */
  readonly since: bigint | undefined;
  /** They create and delete the marker. It exists already if there is a `since`. */
  readonly begin: CreateOp;
  readonly end: DeleteOp;
}

interface Command {
  /** The same for each run of the command. */
  readonly key: string;
  /** The path on the server that all its writes are at or under. */
  readonly serverRoot: string;
  readonly undoes?: string | undefined;
}

export function markerName(key: string): string {
  return MARKER_PREFIX + createHash("sha256").update(key).digest("hex").slice(0, 32);
}

/** Goes on with the unfinished change of this command, or else begins a new one. It writes nothing. */
export async function resume(
  client: AsyncClient,
  history: HistoryOptions,
  { key, serverRoot, undoes }: Command,
  wait?: WaitOptions,
): Promise<Resumption> {
  const path = joinPath(history.path, markerName(key));
  const [marker, acl] = await Promise.all([
    unlessRefused(client.getData(path, wait)),
    aclInHistory(client, history, wait),
  ]);
  const earlier = marker && parseMarker(marker.data).change;
  // An id must lead to all the logs of its change.
  const change =
    earlier && prefixOf(serverRoot).startsWith(prefixOfChange(earlier)) ? earlier : newChangeId(serverRoot);
  return {
    change,
    since: marker?.stat.czxid,
    begin: { type: "create", path, data: undoes ? `${change}\n${undoes}` : change, acl, parents: true },
    end: { type: "delete", path },
  };
}

/** Reads the markers among a history's children. */
export async function unfinishedAmong(
  client: AsyncClient,
  history: HistoryOptions,
  names: readonly string[],
): Promise<Unfinished[]> {
  const markers = await fanOut(
    names.filter((name) => name.startsWith(MARKER_PREFIX)),
    async (name) => {
      const path = joinPath(history.path, name);
      const marker = await unlessRefused(client.getData(path));
      return marker ? [{ path, ...parseMarker(marker.data) }] : [];
    },
  );
  return markers.flat();
}

function parseMarker(data: Buffer): Omit<Unfinished, "path"> {
  const [, change = "", undoes] = /^([\da-f-]{1,64})(?:\n(.+))?$/.exec(data.toString()) ?? [];
  return { change, undoes };
}
