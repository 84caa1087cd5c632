import {
  type AsyncClient,
  type CheckOp,
  gzip,
  isGzip,
  type NodeOptions,
  type OpResult,
  type SetDataOp,
  type Stat,
} from "../async/index.js";
import { hasCode } from "../errors/index.js";
import { isDirectory } from "../model/definition.js";
import { modelAt } from "../model/registry.js";
import type { DynamicSpec } from "../model/spec.js";
import { update } from "../model/writes.js";
import type { SchemaRegistry } from "../schema/index.js";
import { trustedPath } from "../zpath/index.js";
import { ConfigGuard } from "./config/guard.js";
import type { Context } from "./context.js";

/**
 * Writes bytes under the rules of the user's registry, if there is one. Data is validated but never rewritten, so the
 * layout and the fields that a model does not know are stored as they were typed.
 */
export class Store {
  readonly #client: AsyncClient;
  readonly #registry: SchemaRegistry | undefined;
  readonly #guard: ConfigGuard;

  constructor(client: AsyncClient, registry: SchemaRegistry | undefined, context: Context) {
    this.#client = client;
    this.#registry = registry;
    this.#guard = new ConfigGuard(client, registry, context);
  }

  /** Throws unless the registry allows the write. A new node is checked as `audit` would check it afterwards. */
  check(type: "create" | "setData" | "delete", path: string, data: Buffer): void {
    if (type === "create") {
      const verdict = this.#registry?.judge({ path, data, ephemeral: false });
      if (verdict?.type === "invalid") throw verdict.error;
      if (verdict?.type === "unlisted")
        this.#registry?.check({ type, path, data, ephemeral: false, sequential: false });
    } else {
      this.#registry?.check({ type, path, data });
    }
  }

  /**
   * The options for a new node, from its model. It is never sequential, as the user gave its whole name, nor ephemeral,
   * as it must outlive the command.
   */
  nodeOptions(path: string, data: Buffer): NodeOptions {
    const definition = this.#model(path)?.definition;
    const isModel = definition !== undefined && !isDirectory(definition, data.length);
    const { mode, ttlMs, acl, parents = true } = isModel ? definition.node : ({} as NodeOptions);
    return { mode: mode === "container" ? mode : "persistent", ttlMs, acl, parents };
  }

  /** The data, compressed if that is asked for or the path's model would do it. */
  compressIfWanted(path: string, data: Buffer, compress: boolean): Buffer {
    return data.length > 0 && !isGzip(data) && (compress || this.#model(path)?.definition.compress) ? gzip(data) : data;
  }

  /** Creates the node with its parents. Gives its version, as `update` and `put` do. */
  async create(path: string, data: Buffer): Promise<number> {
    this.check("create", path, data);
    const options = this.nodeOptions(path, data);
    await this.#guard.write({ path, data }, async (checks) => {
      if (checks.length === 0) await this.#client.create(path, data, options);
      else await this.#client.transaction([...checks, { type: "create", path, data, ...options }]);
    });
    return 0;
  }

  async update(path: string, data: Buffer, version?: number): Promise<number> {
    this.check("setData", path, data);
    return (await this.#guard.write({ path, data }, (checks) => this.#setData(path, data, version, checks))).version;
  }

  async #setData(path: string, data: Buffer, version: number | undefined, checks: readonly CheckOp[]): Promise<Stat> {
    const spec = this.#model(path);
    // The node of a `z.void()` model is never a directory to fill, and the model has no say in its bytes.
    const model = spec?.definition.hasData ? spec.withPath(trustedPath(path)) : undefined;
    if (checks.length > 0 && model?.definition.node.acl === undefined) {
      const results = await this.#client.transaction([...checks, { type: "setData", path, data, version }]);
      return (results.at(-1) as OpResult<SetDataOp>).stat;
    }
    // A model's `update` also sets the model's ACL, if the node had no data before.
    if (model) return (await update(this.#client, model, data, { version })).stat;
    return await this.#client.setData(path, data, { version });
  }

  /** Creates or replaces. The rules for a new node apply only if there is none, so an ephemeral one can be mended. */
  async put(path: string, data: Buffer): Promise<number> {
    for (let exists = true; ; exists = !exists) {
      try {
        return await (exists ? this.update(path, data) : this.create(path, data));
      } catch (error) {
        if (!hasCode(error, exists ? "NO_NODE" : "NODE_EXISTS")) throw error;
      }
    }
  }

  #model(path: string): DynamicSpec | undefined {
    return this.#registry && (modelAt(this.#registry, path) as DynamicSpec | undefined);
  }
}
