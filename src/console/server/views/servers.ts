import { serverStatuses } from "../../../admin/index.js";
import type { ClientOptions } from "../../../async/index.js";
import type { ServerView } from "../../protocol.js";

const TIMEOUT_MS = 3000;

export async function serversView(
  { hosts, tls }: { readonly hosts: string; readonly tls: ClientOptions["tls"] },
  signal: AbortSignal,
): Promise<ServerView[]> {
  return await serverStatuses(hosts, { tls, timeoutMs: TIMEOUT_MS, signal });
}
