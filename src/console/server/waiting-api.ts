import { CommandError, EXIT } from "../../admin/index.js";
import type { Session } from "../protocol.js";
import type { ApiOptions } from "./api.js";
import type { Api } from "./http/server.js";
import { serversView } from "./views/servers.js";
import { DISCONNECTED } from "./views/staleness.js";

/** Stands in until there is a first session. The servers can be asked without one. */
export function createWaitingApi(options: ApiOptions): Api {
  const { hosts, readOnly, showsSecrets } = options;
  const session: Session = { hosts, stale: DISCONNECTED, readOnly, showsSecrets, configs: [], hasHistory: false };
  return async (name, _, signal) => {
    if (name === "session") return session;
    if (name === "servers") return await serversView(options, signal);
    throw new CommandError(EXIT.unreachable, DISCONNECTED);
  };
}
