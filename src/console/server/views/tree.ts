import QuickLRU from "quick-lru";
import { type AsyncClient, fanOut } from "../../../async/index.js";
import { nameOf, parentOf } from "../../../zpath/index.js";
import type { Problem, TreeQuery, TreeRow, TreeWindow } from "../../protocol.js";
import { asItReads } from "./display.js";
import { indexOfRow, layOut, placeOfRow } from "./tree-layout.js";
import { problemOfRead, type Verdicts } from "./verdicts.js";

const MAX_LISTINGS = 2000;

interface Listing {
  /** Changes with the node's children and its ACL, and with the session: a server that starts empty uses its zxids again. */
  readonly stamp: string;
  readonly names: readonly string[];
  readonly problem?: Problem | undefined;
}

/**
 * The tree, a window at a time. A window costs one stat for each of its rows and for each expanded node, and a node is
 * listed again only when its children have changed. A watch would read all 100,000 children to show forty.
 */
export class Tree {
  readonly #client: AsyncClient;
  readonly #verdicts: Verdicts;
  readonly #listings = new QuickLRU<string, Listing>({ maxSize: MAX_LISTINGS });

  constructor(client: AsyncClient, verdicts: Verdicts) {
    this.#client = client;
    this.#verdicts = verdicts;
  }

  async window({ expanded, start, count, locate }: TreeQuery): Promise<TreeWindow> {
    const open = new Set(expanded);
    const isShown = (path: string): boolean => open.has(path) && (path === "/" || isShown(parentOf(path)));
    const paths = [...open].filter(isShown);
    const listings = new Map(await fanOut(paths, async (path) => [path, await this.#list(path)] as const));
    const root = layOut(listings);
    const indexes = Array.from({ length: Math.max(0, Math.min(count, root.size - start)) }, (_, at) => start + at);
    const rows = await fanOut(indexes, async (index): Promise<TreeRow> => {
      const { path, ...place } = placeOfRow(root, index);
      const { stat, problem } = await this.#verdicts.of(path);
      return {
        index,
        path,
        ...place,
        label: path === "/" ? path : asItReads(nameOf(path)),
        children: stat?.numChildren ?? 0,
        ephemeral: stat !== undefined && stat.ephemeralOwner !== 0n,
        problem: problem ?? listings.get(path)?.problem,
      };
    });
    const located = locate === undefined ? undefined : { path: locate, index: indexOfRow(root, locate) };
    return { total: root.size, rows, located };
  }

  async #list(path: string): Promise<Listing> {
    let listing: Listing = { stamp: "", names: [] };
    try {
      const stat = await this.#client.exists(path);
      if (stat === null || stat.numChildren === 0) return listing;
      listing = { stamp: `${this.#client.sessionId} ${stat.pzxid} ${stat.cversion} ${stat.aversion}`, names: [] };
      const known = this.#listings.get(path);
      if (known?.stamp === listing.stamp) return known;
      listing = { ...listing, names: await this.#client.getChildren(path) };
    } catch (error) {
      listing = { ...listing, problem: problemOfRead(error) };
    }
    this.#listings.set(path, listing);
    return listing;
  }
}
