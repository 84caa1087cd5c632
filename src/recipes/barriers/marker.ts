import { isIP } from "node:net";
import type { Stat } from "../../async/index.js";

/**
 * Whether a node only marks a barrier's state, so that deleting it loses nothing. Ours and kazoo's are empty, and
 * Curator creates its own with its IP address.
 */
export function isMarker(data: Buffer, { version }: Stat): boolean {
  return data.length === 0 || (version === 0 && isIP(String(data)) !== 0);
}
