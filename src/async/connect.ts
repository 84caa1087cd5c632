import { AsyncClient } from "./client.js";
import { checkSignal } from "./common/abort.js";
import { type ClientOptions, settingsOf } from "./common/options.js";
import { createCore } from "./core.js";
import { Namespace } from "./namespace.js";
import { openFirstSession } from "./session/first-session.js";

/**
 * Connects to ZooKeeper, and resolves once there is a session. Rejects with `TIMEOUT` after `connectTimeoutMs`,
 * naming each host and why it failed, or at once with `AUTH_FAILED` or `UNSUPPORTED`. With `wait: false` it resolves at once.
 *
 * Hosts are tried in random order, with the one that just failed last. A `TIMEOUT` has each host's error in
 * `cause.errors`. A malformed string or option is `BAD_ARGUMENTS` at once.
 *
 * @param connectString - `host[:port],host[:port][/chroot]`, with IPv6 addresses in brackets.
 */
export async function connect(connectString: string, options: ClientOptions = {}): Promise<AsyncClient> {
  const settings = settingsOf(connectString, options);
  checkSignal(options.signal);
  const core = createCore(settings);
  const client = new AsyncClient(new Namespace(core, settings.prefix), true);
  if (settings.idleMs !== undefined) return client;
  if (options.wait === false) core.sessions.startSuspended();
  else await openFirstSession(core.sessions, { signal: options.signal, timeoutMs: settings.session.connectTimeoutMs });
  return client;
}
