import { type AsyncClient, type Bytes, internalsOf, onAbort, type View, type WaitOptions } from "../../async/index.js";
import { quote, ZkError } from "../../errors/index.js";
import { joinPath, nameOf, type PathLike, pathString, trustedPath } from "../../zpath/index.js";
import { type ConnectionWaitOptions, whenConnected } from "./connection.js";
import { createOwnNode, type OwnNode } from "./own-node.js";
import { childrenOf, visitChildren } from "./reads.js";
import { type Contender, contendersAmong, isExhausted } from "./waiting-line-order.js";

/** One kind of contender in a waiting line, such as a reader or a writer. */
export interface ContenderKind {
  readonly marker: string;
  /** Whether contenders with this marker hold the lock together, as readers do. */
  readonly shared?: boolean;
  readonly data?: Bytes | undefined;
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
}

/** Ephemeral sequential children of one node, served in order. Each watches only the one that it waits for. */
export class WaitingLine {
  readonly client: AsyncClient;
  readonly path: string;
  readonly #markers: readonly string[];

  constructor(client: AsyncClient, path: PathLike, markers: readonly string[]) {
    this.client = client;
    this.path = pathString(path);
    this.#markers = markers;
  }

  /** The contenders now, from the front. */
  async contenders({ signal }: AcquireOptions): Promise<Contender[]> {
    return contendersAmong(await childrenOf(this.client, this.path, { signal }), this.#markers);
  }

  /** Watches the line's parent node and that node's children. The caller closes the view. */
  openView<T>(decode: (data: Buffer) => T): View<T> {
    return internalsOf(this.client).openView([{ template: trustedPath(this.path), depth: 1, decode }]);
  }

  /** The contenders in a view from `openView`, those whose nodes cannot be read included. */
  contendersIn({ nodes, problems }: View<unknown>): Contender[] {
    const paths = new Set([...nodes.keys(), ...problems.keys()]);
    paths.delete(this.path);
    return contendersAmong([...paths].map(nameOf), this.#markers);
  }

  /** Makes a request for each contender that `choose` gives, and leaves out those who have gone by then. */
  visit<T>(
    options: WaitOptions | undefined,
    choose: (contenders: Contender[]) => Contender[],
    request: (path: string, wait: WaitOptions) => Promise<T>,
  ): Promise<T[]> {
    const chosen = (names: string[]): string[] => choose(contendersAmong(names, this.#markers)).map(({ name }) => name);
    return visitChildren(this.client, this.path, options, chosen, request);
  }

  /** Adds a node at the back. */
  join({ marker, data }: ContenderKind): Promise<OwnNode> {
    return createOwnNode(this.client, joinPath(this.path, marker), data, "ephemeral-sequential");
  }

  /**
   * Joins the line, and waits until no contender ahead blocks it. It keeps its place through a suspension, and joins
   * again if its node is gone. Unless it reaches the front, it leaves no node.
   */
  async awaitFront(kind: ContenderKind, options: AcquireOptions): Promise<FrontOfLine | undefined> {
    let node: OwnNode | undefined;
    let isNew = true;
    const advance = async (disconnected: AbortSignal): Promise<FrontOfLine | undefined> => {
      for (;;) {
        options.signal?.throwIfAborted();
        let listing: Contender[] | undefined;
        if (node === undefined) {
          const joining = this.join(kind);
          // The `getChildren` is pipelined behind the create, which saves a round trip unless the create had to be sent
          // again.
          const early = this.contenders(options).catch(() => undefined);
          node = await joining;
          isNew = true;
          listing = await early;
        }
        const name = node.path.nodeName();
        if (!listing?.some((other) => other.name === name)) listing = await this.contenders(options);
        disconnected.throwIfAborted();
        const position = listing.findIndex((other) => other.name === name);
        if (position < 0 || node.stat.ephemeralOwner !== this.client.sessionId) {
          await node.discard();
          node = undefined;
          continue;
        }
        if (isNew && listing.some(isExhausted)) throw this.#exhausted();
        isNew = false;
        const ahead = listing.slice(0, position).filter(({ marker }) => !kind.shared || marker !== kind.marker);
        const blocker = ahead.at(-1);
        if (blocker === undefined) return { node, disconnected };
        if (options.onlyIfFree) return undefined;
        await this.#awaitDeletionOf(blocker, disconnected, options.signal);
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

  #exhausted(): ZkError {
    const { path } = this;
    const advice = "it starts again when that node has been deleted, as an empty container is";
    return new ZkError("TOO_LARGE", `The sequence counter of ${quote(path)} is exhausted: ${advice}`, { path });
  }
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
