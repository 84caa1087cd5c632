import { type AsyncClient, connect, onAbort } from "../async/index.js";
import { parseConnectString } from "../driver/connect-string.js";
import type { SchemaRegistry } from "../schema/index.js";
import { type ConnectionFlags, connectOptionsOf, connectStringOf } from "./connection.js";
import { CommandError, EXIT } from "./failures.js";
import { loadRegistry } from "./load-registry.js";
import { type Io, Terminal } from "./terminal.js";

/** The options that every command takes. */
export interface GlobalFlags extends ConnectionFlags {
  readonly models?: string;
  readonly showSecrets?: boolean;
  readonly allowInvalidConfig?: boolean;
}

/** What every command needs: its streams, the global flags, the user's registry and a client. */
export class Context {
  readonly io: Io;
  readonly terminal: Terminal;
  /** Filled in as the command line is parsed. */
  readonly flags: GlobalFlags;

  constructor(io: Io, flags: GlobalFlags) {
    this.io = io;
    this.terminal = new Terminal(io);
    this.flags = flags;
  }

  /** The chroot of the connect string, or `""` if it has none. */
  get chroot(): string {
    return parseConnectString(connectStringOf(this.flags, this.io.env)).chroot;
  }

  /** The user's registry, if one is named. */
  async registry(): Promise<SchemaRegistry | undefined> {
    const file = this.flags.models ?? this.io.env.ZK_MODELS;
    if (file === "") throw new CommandError(EXIT.usage, "--models or ZK_MODELS is empty: name a file, or leave it out");
    return file === undefined ? undefined : await loadRegistry(file);
  }

  async requiredRegistry(): Promise<SchemaRegistry> {
    const registry = await this.registry();
    if (registry) return registry;
    throw new CommandError(EXIT.usage, "This command needs your models: pass --models FILE or set ZK_MODELS");
  }

  /**
   * Runs a task with a new client, and closes it. An interrupt closes it early, which lets a sent write finish, so that
   * its outcome is known. Commands that read leave `registry` out: its `watched` rules are for services, and must not
   * stop an operator from reading.
   */
  async withClient<T>(task: (client: AsyncClient) => Promise<T>, registry?: SchemaRegistry): Promise<T> {
    const { env, signal } = this.io;
    const hosts = connectStringOf(this.flags, env);
    const options = { ...(await connectOptionsOf(this.flags, env)), registry, signal };
    const client = await this.terminal.withProgress(`Connecting to ${hosts}`, () => connect(hosts, options));
    const removeAbortListener = onAbort(signal, () => void client.close());
    try {
      signal.throwIfAborted();
      // Sync first: the previous command may have written through another server, which this one may lag behind.
      await client.sync();
      return await task(client);
    } finally {
      removeAbortListener();
      await client.close();
    }
  }
}
