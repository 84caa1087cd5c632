import type { CreateRequest } from "../protocol/messages.js";
import type { Stat } from "../protocol/records.js";

/** The stat that a node had when `request` made it, from a later one. `undefined` if that is of another node. */
export function statAtCreation(request: CreateRequest, sessionId: bigint, later: Stat): Stat | undefined {
  const { czxid, ctime, ephemeralOwner } = later;
  const dataLength = request.data.length;
  if (ephemeralOwner !== (request.mode.startsWith("ephemeral") ? sessionId : 0n)) return undefined;
  if (later.version === 0 && later.dataLength !== dataLength) return undefined;
  const untouched = { version: 0, cversion: 0, aversion: 0, numChildren: 0 };
  return { ...later, ...untouched, mzxid: czxid, pzxid: czxid, mtime: ctime, dataLength };
}
