import { type AsyncClient, fanOut, internalsOf, type NodeData, type Stat } from "../async/index.js";
import { hasCode } from "../errors/index.js";
import { joinPath } from "../zpath/index.js";

/** A node that a walk met. One that its ACL hides has no `node`, and nothing under it is known. */
export interface Visit<Node> {
  readonly path: string;
  readonly node: Node | undefined;
  readonly children: Visit<Node>[];
}

interface Walk<Node> {
  /** Gives `undefined` to leave a node and its subtree out. */
  readonly read: (path: string) => Promise<Node | undefined>;
  readonly advance: () => void;
  readonly depth?: number | undefined;
}

/** Reads a subtree, level by level. A node that is deleted meanwhile is left out; a missing root is `NO_NODE`. */
export async function walk<Node extends { readonly stat: Stat }>(
  client: AsyncClient,
  root: string,
  { read, advance, depth = Number.POSITIVE_INFINITY }: Walk<Node>,
): Promise<Visit<Node>[]> {
  const look = async (path: string, level: number): Promise<{ node?: Node; names: string[] } | undefined> => {
    try {
      const node = await read(path);
      advance();
      return node && { node, names: node.stat.numChildren > 0 && level < depth ? await client.getChildren(path) : [] };
    } catch (error) {
      if (path === root || !hasCode(error, "NO_NODE", "NO_AUTH")) throw error;
      return error.code === "NO_AUTH" ? { names: [] } : undefined;
    }
  };

  const top: Visit<Node>[] = [];
  let waiting = [{ path: root, siblings: top }];
  for (let level = 0; waiting.length > 0; level++) {
    const sights = await fanOut(waiting, ({ path }) => look(path, level));
    waiting = waiting.flatMap(({ path, siblings }, index) => {
      const sight = sights[index];
      if (sight === undefined) return [];
      const children: Visit<Node>[] = [];
      siblings.push({ path, node: sight.node, children });
      return sight.names.map((name) => ({ path: joinPath(path, name), siblings: children }));
    });
  }

  const inOrder: Visit<Node>[] = [];
  for (let visit = top.pop(); visit; visit = top.pop()) {
    inOrder.push(visit);
    for (const child of visit.children.toReversed()) top.push(child);
  }
  return inOrder;
}

/** Whether the path is the server's own `/zookeeper` or under it. In a chroot, a node of that name is the user's. */
export function isServersOwn(path: string, chroot: string): boolean {
  return /^\/zookeeper(?:\/|$)/.test(chroot + path);
}

/** A node, or `undefined` if there is none. */
export async function readIfThere(client: AsyncClient, path: string): Promise<NodeData | undefined> {
  return await internalsOf(client).readNode("getData", path, undefined, (node) => node);
}
