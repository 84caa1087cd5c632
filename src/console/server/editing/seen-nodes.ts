import QuickLRU from "quick-lru";
import { CommandError, EXIT, readIfThere } from "../../../admin/index.js";
import { type Acl, type AsyncClient, NO_DATA, type NodeData, type Stat } from "../../../async/index.js";
import { hasCode, quote } from "../../../common/index.js";
import { isOpen, unlessRefused } from "../../../history/index.js";
import { parentOf } from "../../../zpath/index.js";
import type { Revision } from "../../protocol.js";
import { revisionOf } from "../views/node.js";

const MAX_SMALL_BYTES = 16 * 1024;
const ADVICE = "Copy what you typed, discard the edit, and make it again";

/** Reads nodes, and remembers what an edit needs after someone has replaced or deleted its node. */
export class SeenNodes {
  readonly #client: AsyncClient;
  // The LRU counts entries and not bytes, so it keeps fewer of the large ones.
  readonly #smallData = new QuickLRU<string, Buffer>({ maxSize: 2000 });
  readonly #largeData = new QuickLRU<string, Buffer>({ maxSize: 100 });
  /** By path. `undefined` is an ACL that may not be read. */
  readonly #acls = new QuickLRU<string, { acl: Acl[]; stat: Stat } | undefined>({ maxSize: 10_000 });

  constructor(client: AsyncClient) {
    this.#client = client;
  }

  async read(path: string): Promise<NodeData | undefined> {
    const [node] = await Promise.all([
      readIfThere(this.#client, path),
      ...[path, ...ancestorsOf(path)].map((each) => this.#noteAcl(each)),
    ]);
    const kept = node && node.data.length > MAX_SMALL_BYTES ? this.#largeData : this.#smallData;
    if (node) kept.set(`${revisionOf(node.stat)} ${path}`, Buffer.from(node.data));
    return node;
  }

  dataAt(path: string, revision: Revision): Buffer {
    const key = `${revision} ${path}`;
    const data = revision === null ? NO_DATA : (this.#smallData.get(key) ?? this.#largeData.get(key));
    if (data) return data;
    throw new CommandError(EXIT.conflict, `The edit began at data that ${quote(path)} has long replaced. ${ADVICE}`);
  }

  /** The last ACL of a deleted node. It throws if creating the node would bring a protected parent back without its own. */
  async aclOfDeleted(path: string): Promise<Acl[]> {
    for (const parent of ancestorsOf(path)) {
      if ((await unlessRefused(this.#client.exists(parent))) !== null) break;
      if (isOpen(this.#acls.get(parent)?.acl ?? [])) continue;
      const advice = "Roll that back, or create it with its ACL, and then save";
      throw new CommandError(EXIT.conflict, `Someone deleted ${quote(parent)} too, which was protected. ${advice}`);
    }
    const seen = this.#acls.get(path);
    if (seen?.stat.ephemeralOwner) {
      throw new CommandError(EXIT.conflict, `${quote(path)} was ephemeral, so only its own client can bring it back`);
    }
    if (seen) return seen.acl;
    throw new CommandError(EXIT.conflict, `Someone deleted ${quote(path)}, and its ACL is not known. ${ADVICE}`);
  }

  async #noteAcl(path: string): Promise<void> {
    try {
      this.#acls.set(path, await this.#client.getAcl(path));
    } catch (error) {
      if (hasCode(error, "NO_AUTH")) this.#acls.set(path, undefined);
      else if (!hasCode(error, "NO_NODE")) throw error;
    }
  }
}

/** The parent first, and without the root. */
function ancestorsOf(path: string): string[] {
  const parent = parentOf(path);
  return parent === "/" ? [] : [parent, ...ancestorsOf(parent)];
}
