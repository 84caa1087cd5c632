import { rm } from "node:fs/promises";
import { join } from "node:path";
import { internalsOf, type Op } from "../../async/index.js";
import { readRegularFile, replaceFile } from "../../config/index.js";
import { markerName, type Resumption, resume, serverRootOf, unlessRefused } from "../../history/index.js";
import { historiesOf, type Workspace } from "../workspace.js";
import type { Plan } from "./change.js";

/** One run of a command. It may go on where an earlier one was killed. */
export class Run {
  /** When that earlier run began. Nodes that are newer may be its work. */
  readonly since: bigint | undefined;
  readonly #marker: Resumption | undefined;
  /** Stands in for the marker where there is no history. It only has `since`, and its loss does no harm. */
  readonly #file: string | undefined;

  private constructor(since?: bigint, marker?: Resumption, file?: string) {
    this.since = since;
    this.#marker = marker;
    this.#file = file;
  }

  /** It writes nothing. A plan is known by its last change, which is still to be made for as long as it is unfinished. */
  static async of(workspace: Workspace, { command, changes, undoing }: Plan): Promise<Run> {
    const { client, local } = workspace;
    const last = changes.at(-1);
    if (command === undefined || last === undefined) return new Run();
    const key = undoing
      ? undoKey(workspace, undoing.change, undoing.root)
      : `${command} ${last.op.type} ${internalsOf(client).serverPath(last.op.path)}`;
    const history = last.history ?? historiesOf(workspace)[0];
    if (history) {
      const marker = await resume(client, history, {
        key,
        serverRoot: serverRootOf(client, changes),
        undoes: undoing?.change,
      });
      if (marker.since !== undefined || changes.some((change) => change.history)) return new Run(marker.since, marker);
    }
    const file = local && join(local.folder, markerName(`${local.server} ${key}`));
    const text = file && String((await readRegularFile(file).catch(() => undefined))?.bytes);
    return new Run(text && /^\d+$/.test(text) ? BigInt(text) : undefined, undefined, file);
  }

  /** The id in its records. Without one, each transaction is a change of its own. */
  get change(): string | undefined {
    return this.#marker?.change;
  }

  /** The most that it adds to a transaction. */
  get largestOps(): Op[] {
    return this.#marker ? [this.#marker.begin] : [];
  }

  /** What it adds to one of `count` transactions. */
  opsOf(index: number, count: number): Op[] {
    if (this.#marker === undefined) return [];
    const isNew = this.since === undefined;
    if (index === count - 1) return isNew && count === 1 ? [] : [this.#marker.end];
    return isNew && index === 0 ? [this.#marker.begin] : [];
  }

  /** Comes before the first of `count` transactions. */
  async begin({ client }: Workspace, { undoing }: Plan, count: number): Promise<void> {
    if (undoing?.marker) await unlessRefused(client.delete(undoing.marker, { quietly: true }));
    if (this.#file === undefined || this.since !== undefined || count < 2) return;
    await replaceFile(this.#file, String(internalsOf(client).lastZxid + 1n)).catch(() => {});
  }

  async end(): Promise<void> {
    if (this.#file !== undefined) await rm(this.#file, { force: true }).catch(() => {});
  }
}

/** Names the rollback of a change in a subtree. */
export function undoKey({ client }: Workspace, change: string, root: string): string {
  return `undo ${change} ${internalsOf(client).serverPath(root)}`;
}
