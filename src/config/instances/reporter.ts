import { hostname } from "node:os";
import type { AsyncClient } from "../../async/index.js";
import { badArgument, checkText, type ZkError } from "../../common/index.js";
import { NodeKeeper, OwnedNodeStrategy } from "../../keeper/index.js";
import type { Texts } from "../layers.js";
import type { ConfigSpec } from "../spec.js";
import type { LayerWatcher } from "../watch/layer-watcher.js";
import { encodeReport, MAX_REFUSALS, type Report } from "./report.js";

/** The least time between two reports, as each edit makes every instance write. */
const PAUSE_MS = 250;
const MAX_ID_LENGTH = 200;

/** What a config has to report. */
export interface Standing extends Pick<Report, "revision" | "seen"> {
  /** Oldest first. */
  readonly errors: readonly { readonly params: Texts; readonly error: ZkError }[];
  readonly unreadable: Iterable<string>;
}

/** The newest moment of a watcher, for a report. */
export function seenBy({ revision, zxid }: LayerWatcher): Report["seen"] {
  return { revision, zxid: String(zxid) };
}

/** Keeps a process's node under a config's `instances`. A report that fails is tried again, and is a process warning. */
export class Reporter {
  readonly #client: AsyncClient;
  readonly #head: Pick<Report, "id" | "name" | "params">;
  readonly #path: string;
  #standing: (() => Standing) | undefined;
  #keeper: NodeKeeper | undefined;
  #pause: NodeJS.Timeout | undefined;
  #isOutdated = false;

  private constructor(client: AsyncClient, path: string, head: Pick<Report, "id" | "name" | "params">) {
    this.#client = client;
    this.#path = path;
    this.#head = head;
  }

  /** Checks `id`, and writes nothing yet. `undefined` if the config has no `instances`. */
  static of(client: AsyncClient, spec: ConfigSpec | undefined, given: string | undefined): Reporter | undefined {
    const id = given === undefined ? `${hostname()}:${process.pid}` : checkText("id", given);
    if (id === "" || id.length > MAX_ID_LENGTH) throw badArgument(`id must have 1 to ${MAX_ID_LENGTH} characters`);
    if (!spec?.instances) return undefined;
    // The data has the id as it is, so the name need only be valid.
    const name = id.replace(/^\.|[^\w.:@-]/g, "_");
    const path = spec.instances.child(name).fullPath();
    return new Reporter(client, path, { id, name: spec.givenName, params: spec.texts });
  }

  start(standing: () => Standing): void {
    if (this.#client.state === "closed") return;
    this.#standing = standing;
    this.#keep(this.#path, "ephemeral");
    this.update();
  }

  /** The standing may have changed. */
  update(): void {
    this.#isOutdated = true;
    if (this.#pause || !this.#standing) return;
    this.#isOutdated = false;
    const { revision, seen, unreadable, errors } = this.#standing();
    const refusals = errors
      .slice(-MAX_REFUSALS)
      .reverse()
      .map(({ params, error: { code, path, message } }) => ({ params, code, path, message }));
    const lists = { unreadable: [...unreadable], refused: errors.length, refusals };
    const data = encodeReport({ ...this.#head, revision, seen, ...lists });
    if (this.#keeper === undefined || data.equals(this.#keeper.data)) return;
    this.#keeper.want(data);
    this.#pause = setTimeout(() => {
      this.#pause = undefined;
      if (this.#isOutdated) this.update();
    }, PAUSE_MS).unref();
  }

  /** Deletes the node. It never rejects. */
  async close(): Promise<void> {
    this.#standing = undefined;
    clearTimeout(this.#pause);
    await this.#keeper?.close().catch(() => {});
  }

  #keep(path: string, mode: "ephemeral" | "ephemeral-sequential"): NodeKeeper {
    const options = {
      path,
      mode,
      parents: true,
      protected: false,
      ifTaken: "wait",
      mayOverwrite: () => false,
    } as const;
    const keeper = new NodeKeeper(this.#client, path, new OwnedNodeStrategy(options));
    keeper.warnings.start("A live config cannot report to its instances");
    keeper.listeners.add(() => {
      if (keeper.status.type !== "displaced" || mode !== "ephemeral" || this.#client.state === "closed") return;
      // Two instances have one id. Neither may hide the other, so the server numbers this one.
      keeper.close().catch(() => {});
      this.#keep(`${path}-`, "ephemeral-sequential").want(keeper.data);
    });
    this.#keeper = keeper;
    return keeper;
  }
}
