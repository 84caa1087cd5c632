import type { $ZodType, input, output } from "zod/v4/core";
import {
  type AsyncClient,
  checkClient,
  Deadline,
  inCallOrder,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { type Codec, createCodec, type SerializerOption } from "../../codec/index.js";
import { badArgument, checkOptionNames, kindOf } from "../../common/index.js";
import { childrenOf } from "../../keeper/index.js";
import { joinPath, type PathLike } from "../../zpath/index.js";
import { checkPath, checkType } from "../parts/checks.js";
import { checkGrace, type LeaseOptions } from "../parts/grant.js";
import { type ConsumeOptions, consume } from "./consumer.js";
import type { QueueContext } from "./context.js";
import { checkBeforeFirstPut, refuseForeignItems } from "./foreign-items.js";
import { frame } from "./framing.js";
import type { QueueItem } from "./item.js";
import { ITEM_PREFIX } from "./names.js";

/** Options of a queue. */
export interface QueueOptions<Input = unknown> extends LeaseOptions {
  /** Where claims go: Curator's `lockPath`. All consumers must give the same. Default: the queue's path and `-locks`. */
  readonly lockPath?: PathLike | undefined;
  /**
   * How items become bytes, as for a model.
   *
   * An item of zero bytes cannot be put.
   */
  readonly serializer?: SerializerOption<Input> | undefined;
}

/** What queues of every kind do. They differ only in the names of their nodes. */
export abstract class BaseQueue<Type extends $ZodType, PutOptions extends WaitOptions> {
  readonly #context: QueueContext<output<Type>>;
  readonly #codec: Codec<input<Type>, output<Type>>;
  /** The look at the path that comes before the first put. */
  #pathCheck: Promise<void> | undefined;
  #isPathChecked = false;

  constructor(client: AsyncClient, path: PathLike, type: Type, options: QueueOptions<NoInfer<input<Type>>> = {}) {
    checkClient(new.target.name, client);
    checkType(new.target.name, type);
    checkOptionNames(new.target.name, options, ["lockPath", "serializer", "graceMs"]);
    const root = checkPath(path);
    const lockPath = checkPath(options.lockPath ?? `${root.fullPath()}-locks`);
    if (lockPath.equals(root)) throw badArgument("lockPath must not be the queue's own path");
    this.#codec = createCodec(type, { serializer: options.serializer });
    const dueTimeOf = (name: string): number => this.dueTimeOf(name);
    this.#context = { client, path: root, lockPath, codec: this.#codec, graceMs: checkGrace(options), dueTimeOf };
  }

  /**
   * Adds an item, and never twice. If the reply is lost it is added exactly once by a client with `receipts`; any other
   * rejects with `OUTCOME_UNKNOWN` unless it can prove that the item did not arrive.
   */
  async put(value: input<Type>, options?: PutOptions): Promise<void> {
    this.checkPutOptions("put", options);
    await this.putAll([value], options);
  }

  /** Adds all or none, in one node, as Curator's `putMulti` does. They are delivered in order, one at a time. */
  async putAll(values: readonly input<Type>[], options?: PutOptions): Promise<void> {
    this.checkPutOptions("putAll", options);
    if (!Array.isArray(values)) throw badArgument(`putAll takes an array, got ${kindOf(values)}`);
    const { client, path } = this.#context;
    const target = joinPath(path.fullPath(), ITEM_PREFIX + this.tagFor(options));
    const items = Array.from(values, (value) => this.#codec.encode(value, path.fullPath()));
    if (items.length === 0) return;
    const { signal, timeoutMs } = options ?? {};
    const create = (wait: WaitOptions): Promise<unknown> =>
      client.create(target, frame(items), { mode: "persistent-sequential", parents: true, ...wait });
    if (this.#isPathChecked) return void (await create({ signal, timeoutMs }));
    const deadline = Deadline.of("put", path, { signal, timeoutMs });
    await inCallOrder(client, [{ type: "create", path: target }], deadline, async (steps) => {
      await deadline.race(() => this.#checkPath());
      await steps.step(create);
    });
  }

  /**
   * Claims one item for each pass of a loop. It waits for more, through any outage. For parallel work, run several.
   *
   * Aborting `signal` aborts the current item's signal, and the loop throws the reason. Closing the loop or its client
   * aborts the item's signal too, but ends the loop without an error. Either way the claim stays until the body has
   * ended. The loop's `close()` waits for that for a second at most, as the body itself may await it.
   *
   * On the native driver, which has no transactions, the loop throws `UNSUPPORTED` as it starts.
   */
  consume(options: ConsumeOptions = {}): Subscription<QueueItem<output<Type>>> {
    checkOptionNames("consume", options, ["retryDelayMs", "onInvalid", ...SUBSCRIPTION_OPTIONS]);
    return consume(this.#context, options);
  }

  /** How many nodes wait or are claimed, invalid ones and those not yet due included. A `putAll` counts as one. */
  async size(options?: WaitOptions): Promise<number> {
    checkOptionNames("size", options, WAIT_OPTIONS);
    const names = await childrenOf(this.#context.client, this.#context.path, options);
    refuseForeignItems(this.#context, names);
    return names.filter((name) => name.startsWith(ITEM_PREFIX)).length;
  }

  /** @internal */
  protected checkPutOptions(owner: string, options: WaitOptions | undefined): void {
    checkOptionNames(owner, options, WAIT_OPTIONS);
  }

  /** What a new node's name has between the prefix and its sequence number. @internal */
  protected tagFor(_options: PutOptions | undefined): string {
    return "";
  }

  /** @internal */
  protected dueTimeOf(_name: string): number {
    return 0;
  }

  #checkPath(): Promise<void> {
    this.#pathCheck ??= checkBeforeFirstPut(this.#context).then(
      () => {
        this.#isPathChecked = true;
      },
      (error) => {
        this.#pathCheck = undefined;
        throw error;
      },
    );
    return this.#pathCheck;
  }
}
