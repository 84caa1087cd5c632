import type { Workspace } from "../admin/index.js";
import { CommandError, EXIT, findSystemRoots, isSystemPath, SecretFilter } from "../admin/index.js";
import { type AsyncClient, connect, onAbort } from "../async/index.js";
import { quote } from "../common/index.js";
import { parseConnectString } from "../driver/index.js";
import { checkHistory, type HistoryOptions } from "../history/index.js";
import type { SchemaRegistry } from "../schema/index.js";
import { nodePath } from "./arguments.js";
import { type ConnectionFlags, connectOptionsOf, connectStringOf } from "./connection.js";
import { loadRegistry } from "./load-registry.js";
import { localFilesOf } from "./state.js";
import { type Io, Terminal } from "./terminal.js";

/** The options that every command takes. */
export interface GlobalFlags extends ConnectionFlags {
  readonly models?: readonly string[];
  readonly history?: string;
  readonly showSecrets?: boolean;
  readonly allowInvalidConfig?: boolean;
  readonly allowUnknownKeys?: boolean;
}

/** What the commands of a shell share. */
export interface Shell {
  readonly client: AsyncClient;
  readonly flags: GlobalFlags;
}

/** What every command needs: its streams, the global flags, the user's registry and a client. */
export class Context {
  readonly io: Io;
  readonly terminal: Terminal;
  /** Filled in as the command line is parsed. */
  readonly flags: GlobalFlags;
  /** The shell that runs the command, if one does. */
  readonly shell: Shell | undefined;

  constructor(io: Io, flags: GlobalFlags, shell?: Shell) {
    this.shell = shell;
    this.io = io;
    this.terminal = new Terminal(io);
    this.flags = flags;
  }

  /** The chroot of the connect string, or `""` if it has none. */
  get chroot(): string {
    return parseConnectString(connectStringOf(this.flags, this.io.env)).chroot;
  }

  readonly warn = (message: string): Promise<void> => this.terminal.note(message, "yellow");

  /** The user's registries, one for each file that is named. */
  async registries(): Promise<SchemaRegistry[]> {
    const { ZK_MODELS } = this.io.env;
    const files = this.flags.models ?? (ZK_MODELS === undefined ? [] : [ZK_MODELS]);
    if (files.includes(""))
      throw new CommandError(EXIT.usage, "--models or ZK_MODELS is empty: name a file, or leave it out");
    const registries: SchemaRegistry[] = [];
    for (const file of new Set(files)) registries.push(await loadRegistry(file));
    return registries;
  }

  async requiredRegistries(): Promise<[SchemaRegistry, ...SchemaRegistry[]]> {
    const [first, ...others] = await this.registries();
    if (first) return [first, ...others];
    throw new CommandError(EXIT.usage, "This command needs your models: pass --models FILE or set ZK_MODELS");
  }

  /** Masks secrets, unless the user has asked for them. */
  secretFilter(registries: readonly SchemaRegistry[]): SecretFilter {
    return new SecretFilter(registries, this.flags.showSecrets === true);
  }

  /** Runs a task with all that an action needs. */
  async withWorkspace<T>(task: (workspace: Workspace) => Promise<T>, { usesModels = true } = {}): Promise<T> {
    const { flags, io, warn } = this;
    const [registries, history] = [usesModels ? await this.registries() : [], this.#history()];
    const { env, signal: interrupt } = io;
    return await this.withClient(async (client) => {
      const systemRoots = await findSystemRoots(client, this.chroot);
      if (history && isSystemPath({ systemRoots }, history.path)) {
        throw new CommandError(EXIT.usage, `${quote(history.path)} is the server's own`);
      }
      const local = localFilesOf(io, this.terminal, connectStringOf(flags, env));
      return await task({ client, registries, history, local, systemRoots, env, flags, interrupt, warn });
    });
  }

  #history(): HistoryOptions | undefined {
    const path = this.flags.history ?? this.io.env.ZK_HISTORY;
    if (path === "")
      throw new CommandError(EXIT.usage, "--history or ZK_HISTORY is empty: name a node, or leave it out");
    return path === undefined ? undefined : checkHistory(nodePath(path));
  }

  /**
   * Runs a task with a new client, and closes it. An interrupt closes it early, which lets a sent write finish, so that
   * its outcome is known. The client has no registry, whose `watched` rules are for services and must not stop an
   * operator from reading.
   */
  async withClient<T>(task: (client: AsyncClient) => Promise<T>): Promise<T> {
    const { signal } = this.io;
    // In a shell the client shares the shell's session, which stays open when the client is closed.
    const client = this.shell?.client.usingNamespace(null) ?? (await this.#connect());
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

  async #connect(): Promise<AsyncClient> {
    const { env, signal } = this.io;
    const hosts = connectStringOf(this.flags, env);
    const options = { ...(await connectOptionsOf(this.flags, env)), signal };
    return await this.terminal.withProgress(`Connecting to ${hosts}`, () => connect(hosts, options));
  }
}
