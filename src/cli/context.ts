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

/** What a command works with. */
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

  /** What the server puts before every path; empty if nothing. */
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
   * Lends out a client. An interrupt closes it, which lets a sent write finish, so that its outcome is known.
   * Commands that read leave `registry` out: its `watched` rules are for services, and must not blind an operator.
   */
  async withClient<T>(task: (client: AsyncClient) => Promise<T>, registry?: SchemaRegistry): Promise<T> {
    const { env, signal } = this.io;
    const hosts = connectStringOf(this.flags, env);
    const options = { ...(await connectOptionsOf(this.flags, env)), registry, signal };
    const client = await this.terminal.working(`Connecting to ${hosts}`, () => connect(hosts, options));
    const forget = onAbort(signal, () => void client.close());
    try {
      signal.throwIfAborted();
      // The command before this one may have written through another server.
      await client.sync();
      return await task(client);
    } finally {
      forget();
      await client.close();
    }
  }
}
