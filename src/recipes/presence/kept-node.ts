import type { $ZodType, input } from "zod/v4/core";
import {
  type AsyncClient,
  type Bytes,
  checkClient,
  NO_DATA,
  toBytes,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { createCodec, type SerializerOption } from "../../codec/index.js";
import { badArgument, checkFromFactory, checkOptionNames, FROM_FACTORY } from "../../common/index.js";
import type { NodeKeeper } from "../../keeper/index.js";
import { type PathLike, pathString } from "../../zpath/index.js";
import { checkType } from "../parts/checks.js";
import { keep, type NodeKind, PRESENCE_OPTIONS, Presence, type PresenceOptions } from "./presence.js";

/** Options of `KeptNode.start`. */
export interface KeptNodeOptions extends PresenceOptions, NodeKind {}

const START_OPTIONS = ["type", "serializer", "mode", "protected", "ttlMs", "parents", ...PRESENCE_OPTIONS] as const;

type Encode<Value> = (value: Value, path: string) => Uint8Array;

/**
 * A node that is kept alive across sessions: Curator's PersistentNode and, with `ttlMs`, its PersistentTtlNode.
 *
 * A deleted node is created again at once, but at most four times a second. `start` rejects if the first create is
 * refused. Its `signal` and `timeoutMs` limit only the start, which otherwise waits through an outage.
 */
export class KeptNode<Value = Bytes> extends Presence {
  readonly #encode: Encode<Value>;

  private constructor(key: typeof FROM_FACTORY, keeper: NodeKeeper, encode: Encode<Value>) {
    checkFromFactory(key, "KeptNode.start");
    super(keeper);
    this.#encode = encode;
  }

  /** Keeps a node that holds a value of a zod type. Resolves once it exists. */
  static start<Type extends $ZodType>(
    client: AsyncClient,
    path: PathLike,
    value: NoInfer<input<Type>>,
    options: KeptNodeOptions & {
      readonly type: Type;
      readonly serializer?: SerializerOption<NoInfer<input<Type>>> | undefined;
    },
  ): Promise<KeptNode<input<Type>>>;
  /** Keeps a node that holds bytes or text. Resolves once it exists. */
  static start(client: AsyncClient, path: PathLike, data?: Bytes, options?: KeptNodeOptions): Promise<KeptNode>;
  static async start(
    client: AsyncClient,
    path: PathLike,
    value?: unknown,
    options: KeptNodeOptions & { readonly type?: $ZodType; readonly serializer?: SerializerOption } = {},
  ): Promise<KeptNode<never>> {
    checkClient("KeptNode.start", client);
    checkOptionNames("KeptNode.start", options, START_OPTIONS);
    const { type, serializer } = options;
    if (type === undefined && serializer !== undefined) throw badArgument("serializer needs a type");
    if (type !== undefined) checkType("KeptNode.start", type);
    const codec = type === undefined ? undefined : createCodec(type, { serializer });
    // Bytes are copied, as they are written again long after the call.
    const encode: Encode<unknown> = (given, at) =>
      codec ? codec.encode(given, at) : Buffer.from(toBytes("data", (given === undefined ? NO_DATA : given) as Bytes));
    return await KeptNode.encoded(client, pathString(path), value, encode, options);
  }

  /** @internal */
  static async encoded<Value>(
    client: AsyncClient,
    path: string,
    value: Value,
    encode: Encode<Value>,
    options: KeptNodeOptions,
  ): Promise<KeptNode<Value>> {
    return new KeptNode(FROM_FACTORY, await keep(client, path, encode(value, path), options), encode);
  }

  /**
   * Changes the data, also for each later creation. It waits through an outage; if you stop waiting, the change is still
   * made. If it is refused, the former data stays.
   */
  async set(value: Value, options?: WaitOptions): Promise<void> {
    checkOptionNames("set", options, WAIT_OPTIONS);
    await this.keeper.store(this.#encode(value, this.keeper.path), options);
  }
}
