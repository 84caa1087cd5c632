import { isDeepStrictEqual } from "node:util";
import {
  type AsyncClient,
  type Bytes,
  type Deadline,
  internalsOf,
  type NodeData,
  onAbort,
  type View,
  type ViewPart,
  type WaitOptions,
} from "../../async/index.js";
import { hasCode, quote, ZkError } from "../../common/index.js";
import { childrenOf, ifPresent } from "../../keeper/index.js";
import { joinPath, nameOf, type PathLike, pathString, trustedPath } from "../../zpath/index.js";
import { type ConnectionWaitOptions, whenConnected } from "./connection.js";
import { Neighbours } from "./neighbours.js";
import { createOwnNode, type OwnNode } from "./own-node.js";
import { unlessForbidden, visitChildren } from "./reads.js";
import {
  blockerOf,
  type Contender,
  contenderName,
  FIRST_RANK,
  isExhausted,
  numberedAmong,
  rankAfter,
} from "./waiting-line-order.js";

/** One kind of contender in a waiting line, such as a reader or a writer. */
export interface ContenderKind {
  readonly marker: string;
  readonly data?: Bytes | undefined;
  /** Its nodes have Curator's own names. For a line that kazoo never joins. */
  readonly hasCuratorName?: boolean | undefined;
  /** Curator's observers take the first node for the leader, so it must not sort ahead of its place even for a moment. */
  readonly isCandidate?: boolean | undefined;
}

/** When to give up waiting for a lock. */
export interface AcquireOptions extends ConnectionWaitOptions {
  /** Gives up at once if another contender has to be waited for. */
  readonly onlyIfFree?: boolean | undefined;
}

/** A node that has no contender left to wait for, and the signal of the connection on which that was seen. */
export interface FrontOfLine {
  readonly node: OwnNode;
  readonly disconnected: AbortSignal;
  /** The zxid at which it took its place. */
  readonly token: bigint;
}

/** A contender, and what its node holds. */
export interface ContenderNode extends Contender, NodeData {
  readonly path: string;
}

/**
 * Ephemeral sequential children of one node, served in order, whichever recipe or library made them. Each watches only
 * the one that it waits for.
 */
export class WaitingLine {
  readonly client: AsyncClient;
  readonly path: string;

  constructor(client: AsyncClient, path: PathLike) {
    this.client = client;
    this.path = pathString(path);
  }

  /** The contenders now, from the front. */
  async contenders({ signal }: AcquireOptions): Promise<Contender[]> {
    const names = await childrenOf(this.client, this.path, { signal });
    return await new Neighbours(this.client, this.path).contendersAmong(names, { signal });
  }

  /** The contenders now, from the front, with their data. */
  read(options: WaitOptions | undefined): Promise<ContenderNode[]> {
    return this.visit(
      options,
      (everyone) => everyone,
      async (path, wait, contender) => ({ ...contender, path, ...(await this.client.getData(path, wait)) }),
    );
  }

  /** The first contender now, with its data. */
  async readFirst(deadline: Deadline): Promise<(NodeData & { readonly path: string }) | undefined> {
    for (;;) {
      const names = await deadline.step((wait) => childrenOf(this.client, this.path, wait));
      const [first] = await deadline.step((wait) =>
        new Neighbours(this.client, this.path).contendersAmong(names, wait),
      );
      if (first === undefined) return undefined;
      const path = joinPath(this.path, first.name);
      const node = await deadline.step((wait) => ifPresent(this.client.getData(path, wait), wait));
      if (node) return { path, data: node.data, stat: node.stat };
    }
  }

  /** Watches the line's parent node and that node's children. The caller closes the view. */
  openView<T>(reading: Pick<ViewPart<T>, "decode" | "keepsData">): View<T> {
    return internalsOf(this.client).openView([{ template: trustedPath(this.path), depth: 1, ...reading }]);
  }

  /** The contenders in a view from `openView`, those of known recipes whose nodes cannot be read included. */
  contendersIn({ nodes, problems }: View<unknown>): Contender[] {
    const paths = new Set([...nodes.keys(), ...problems.keys()]);
    paths.delete(this.path);
    return numberedAmong([...paths].map(nameOf)).filter(
      ({ name, marker }) => marker !== undefined || nodes.get(joinPath(this.path, name))?.stat.ephemeralOwner,
    );
  }

  /** Makes a request for each contender that `choose` gives, and leaves out those who have gone by then. */
  visit<T>(
    options: WaitOptions | undefined,
    choose: (contenders: Contender[]) => Contender[],
    request: (path: string, wait: WaitOptions, contender: Contender) => Promise<T>,
  ): Promise<T[]> {
    const chosen = new Map<string, Contender>();
    const chooseNames = async (names: string[], wait: WaitOptions): Promise<string[]> => {
      const contenders = await new Neighbours(this.client, this.path).contendersAmong(names, wait);
      for (const contender of choose(contenders)) chosen.set(contender.name, contender);
      return [...chosen.keys()];
    };
    return visitChildren(this.client, this.path, options, chooseNames, (path, wait) =>
      request(path, wait, chosen.get(nameOf(path)) as Contender),
    );
  }

  /** Adds a node at the back. */
  join({ marker, data, hasCuratorName }: ContenderKind, rank = FIRST_RANK): Promise<OwnNode> {
    const name = hasCuratorName ? marker : contenderName(marker, rank);
    return createOwnNode(this.client, joinPath(this.path, name), data, "ephemeral-sequential");
  }

  /**
   * Adds a node at the place of the one with this number, in the order of every client. It has a right to that place only
   * if the other node is seen to exist afterwards.
   */
  joinAt({ marker, data }: ContenderKind, number: string): Promise<OwnNode> {
    return createOwnNode(this.client, joinPath(this.path, contenderName(marker, number) + number), data, "ephemeral");
  }

  /**
   * Joins the line, and waits until no contender ahead blocks it. It keeps its place through a suspension, and joins
   * again if its node is gone. Unless it reaches the front, it leaves no node.
   */
  async awaitFront(kind: ContenderKind, options: AcquireOptions): Promise<FrontOfLine | undefined> {
    let node: OwnNode | undefined;
    let token = 0n;
    let isNew = true;
    let looksFirst = kind.isCandidate === true;
    const wait = { signal: options.signal };
    const neighbours = new Neighbours(this.client, this.path);
    const list = (): Promise<string[]> => childrenOf(this.client, this.path, wait);
    const advance = async (disconnected: AbortSignal): Promise<FrontOfLine | undefined> => {
      for (;;) {
        options.signal?.throwIfAborted();
        let names: string[] | undefined;
        if (node === undefined) {
          const rank = looksFirst ? rankAfter(await this.contenders(wait)) : FIRST_RANK;
          const joining = this.join(kind, rank);
          // The `getChildren` is pipelined behind the create, which saves a round trip unless the create had to be sent
          // again.
          const early = list().catch(() => undefined);
          node = await joining;
          token = node.stat.czxid;
          isNew = true;
          names = await early;
        }
        const name = node.path.nodeName();
        if (!names?.includes(name)) names = await list();
        await neighbours.refuseSemaphores(names, wait);
        const contenders = await neighbours.contendersAmong(names, wait);
        disconnected.throwIfAborted();
        const own = contenders.find((other) => other.name === name);
        if (isNew && own && contenders.some(isExhausted)) {
          await node.discard();
          await this.#restartCounter(wait);
          throw this.#exhausted();
        }
        // If the parent was created anew since the rank was chosen, Curator would not wait for the node.
        if (
          own === undefined ||
          (own.rank as string) > own.number ||
          node.stat.ephemeralOwner !== this.client.sessionId
        ) {
          await node.discard();
          node = undefined;
          continue;
        }
        isNew = false;
        const blocker = blockerOf(own, contenders);
        if (blocker === undefined) return { node, disconnected, token };
        if (options.onlyIfFree) return undefined;
        if (sortsTooEarly(own, contenders, kind)) {
          node = await this.#correctRank(node, own, kind, wait);
          looksFirst = true;
        } else {
          await this.#awaitDeletionOf(blocker, disconnected, options.signal);
        }
      }
    };

    let front: FrontOfLine | undefined;
    try {
      front = await whenConnected(this.client, options, advance);
      return front;
    } finally {
      if (front === undefined) await node?.discard();
    }
  }

  /**
   * Replaces the node with one whose rank is its number. Gives `undefined`, and leaves neither, if the node has gone or
   * the registry allows only sequential ones.
   */
  async #correctRank(
    node: OwnNode,
    own: Contender,
    kind: ContenderKind,
    wait: WaitOptions,
  ): Promise<OwnNode | undefined> {
    const replacement = await unlessForbidden(this.joinAt(kind, own.number));
    let hasPlace = false;
    try {
      hasPlace = replacement !== undefined && (await this.client.exists(node.path, wait)) !== null;
    } finally {
      if (!hasPlace) await replacement?.discard();
    }
    await node.discard();
    return hasPlace ? replacement : undefined;
  }

  async #awaitDeletionOf(
    { name }: Contender,
    disconnected: AbortSignal,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const template = trustedPath(joinPath(this.path, name));
    const cause = await internalsOf(this.client).nextChange(template, [signal, disconnected]);
    disconnected.throwIfAborted();
    if (cause === "changed") return;
    // A read that is refused sets no watch, but a view keeps trying.
    const view = internalsOf(this.client).openView([{ template, decode: () => true }]);
    await watchUntil(view, () => view.nodes.size + view.problems.size === 0, disconnected, signal);
  }

  /** Deletes the line's parent, unless that would lose a child, data, or an ACL that a new one would not get. */
  async #restartCounter(wait: WaitOptions): Promise<void> {
    const { client, path } = this;
    try {
      const { acl, stat } = await client.getAcl(path, wait);
      const isPlain = stat.dataLength === 0 && isDeepStrictEqual(acl, internalsOf(client).defaultAcl(path));
      if (isPlain) await client.delete(path, { ...wait, version: stat.version });
    } catch (error) {
      if (!hasCode(error, "NO_NODE", "NOT_EMPTY", "BAD_VERSION", "NO_AUTH", "SCHEMA_VIOLATION")) throw error;
    }
  }

  #exhausted(): ZkError {
    const { path } = this;
    const advice = "it starts again when that node has been deleted";
    return new ZkError("TOO_LARGE", `The sequence counter of ${quote(path)} is exhausted: ${advice}`, { path });
  }
}

/**
 * Whether Curator puts `own` ahead of a contender that came earlier, so that the two might wait for each other. Of equal
 * ranks Curator's own node goes first, and the order among ours matters only in an election.
 */
function sortsTooEarly(own: Contender, contenders: readonly Contender[], { isCandidate }: ContenderKind): boolean {
  const ownRank = own.rank as string;
  return contenders.some(
    ({ number, rank }) => number < own.number && rank !== undefined && (isCandidate ? rank >= ownRank : rank > ownRank),
  );
}

/** Waits for a condition on a view, but no longer than the connection lasts. It closes the view. */
export async function watchUntil(
  view: View<unknown>,
  isMet: () => boolean,
  disconnected: AbortSignal,
  signal: AbortSignal | undefined,
): Promise<void> {
  const forget = onAbort(disconnected, () => view.close());
  try {
    await view.until(isMet, { signal });
  } catch (error) {
    disconnected.throwIfAborted();
    throw error;
  } finally {
    forget();
    view.close();
  }
}
