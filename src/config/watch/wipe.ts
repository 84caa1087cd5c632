import { type AsyncClient, internalsOf, type Stat } from "../../async/index.js";
import { hasCode, ZkError } from "../../common/index.js";
import { parentOf } from "../../zpath/index.js";
import type { Layers } from "../layers.js";

/** How far a server's clock may be ahead of this machine's. */
const CLOCK_SLACK_MS = 1000;

/** When the layers of a config were last known to hold data. */
export interface Sighting {
  readonly time: number;
  readonly zxid: bigint;
  /** `undefined` for a fallback file. */
  readonly sessionId?: bigint | undefined;
}

/** Tells layers that an operator has emptied, which is an edit, from those of servers that have lost their data. */
export class WipeDetector {
  /** Set from the moment that a wipe is found, until the layers hold data again. */
  error: ZkError | undefined;
  #sighting: Sighting | Promise<Sighting | undefined> | undefined;

  constructor(
    private readonly client: AsyncClient,
    private readonly layers: Layers,
  ) {}

  /** Whether empty layers need a `check`. No session outlives a wipe. */
  get isInDoubt(): boolean {
    const sighting = this.#sighting;
    if (sighting === undefined || this.layers.stored.size === 0) return false;
    return sighting instanceof Promise || sighting.sessionId !== this.client.sessionId;
  }

  /** Starts from what an earlier run has seen. */
  recall(sighting: Promise<Sighting | undefined>): void {
    this.#sighting = sighting;
  }

  /** Takes note of the layers that the config is now made of, and gives this moment. */
  accept(holdData: boolean): Sighting {
    const now = { time: Date.now(), zxid: internalsOf(this.client).lastZxid, sessionId: this.client.sessionId };
    this.error = undefined;
    this.#sighting = holdData ? now : undefined;
    return now;
  }

  /**
   * Why empty layers must not replace the config, if they must not. `paths` are those of the layers and of the nodes
   * that they still have. It never rejects.
   */
  async check(paths: Iterable<string>): Promise<ZkError | undefined> {
    const known = this.#sighting;
    const sighting = await known;
    try {
      if (!sighting || (await wasDeleted(this.client, paths, sighting))) return undefined;
    } catch (cause) {
      return this.#wiped(cause);
    }
    const error = this.#wiped();
    if (known === this.#sighting) this.error = error;
    return error;
  }

  #wiped(cause?: unknown): ZkError {
    const message =
      "The config's layers are empty, and nothing shows that they were deleted: the servers may have been wiped. " +
      "The last good config stays until a layer is stored again";
    return new ZkError("NO_NODE", message, { path: this.layers.lastPath, cause });
  }
}

/**
 * The proof of a delete is a node in or above the layers that is older than the sighting, and has been rewritten or has
 * lost a child.
 */
async function wasDeleted(client: AsyncClient, layers: Iterable<string>, { time, zxid }: Sighting): Promise<boolean> {
  const isOld = ({ ctime }: Stat): boolean => ctime <= time + CLOCK_SLACK_MS;
  const witnesses = new Set(layers);
  for (const path of witnesses) witnesses.add(parentOf(path));
  // A view does not read a node's stat again when its children change.
  const stats = await statsOf(client, [...witnesses]);
  // `cversion` counts the creates and the deletes of children.
  const wasEdited = ({ version, cversion, numChildren }: Stat): boolean => version > 0 || cversion > numChildren;
  if (stats.some((stat) => !isBuiltIn(stat) && isOld(stat) && wasEdited(stat))) return true;

  // The root is there after a wipe too, so its children, or else its zxid, must show its age. Its count of changes
  // starts below the number of its children.
  const root = stats.find(isBuiltIn);
  if (!root || root.cversion < root.numChildren) return false;
  const names = await client.getChildren("/");
  const paths = names.map((name) => `/${name}`);
  const others = (await statsOf(client, paths)).filter((stat) => !isBuiltIn(stat));
  return others.length === 0 ? root.pzxid > zxid : others.some(isOld);
}

function isBuiltIn({ czxid }: Stat): boolean {
  return czxid === 0n;
}

/** Leaves out the nodes that are missing or closed to this client. */
async function statsOf(client: AsyncClient, paths: readonly string[]): Promise<Stat[]> {
  const statOf = (path: string): Promise<Stat | undefined> =>
    internalsOf(client)
      .readNode("exists", path, undefined, (node) => node?.stat)
      .catch((error: unknown) => (hasCode(error, "NO_AUTH") ? undefined : Promise.reject(error)));
  return (await Promise.all(paths.map(statOf))).filter((stat) => stat !== undefined);
}
