import type { $ZodType, input, output } from "zod/v4/core";
import { onStop, type WaitOptions } from "../../async/abort.js";
import { badArgument } from "../../async/arguments.js";
import { type AsyncClient, checkClient } from "../../async/client.js";
import {
  NOTHING,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  subscribe,
} from "../../async/subscription.js";
import { checkOptionNames, ZkError } from "../../errors/index.js";
import { trustedPath, type ZPath } from "../../zpath/index.js";
import { type Limits, resolveLimits } from "../codec/limits.js";
import { isZodType } from "../codec/zod-types.js";
import { type Assembled, Assembler } from "./assembler.js";
import { entryAt } from "./entries.js";
import { type ConfigEvent, eventsOf } from "./events.js";
import { Follower } from "./follower.js";
import type { Frozen } from "./frozen.js";
import type { Fault } from "./layer-reader.js";
import { type ConfigLayer, Layers } from "./layers.js";
import type { Snapshot } from "./snapshot.js";

/** Options of `LiveConfig.open`. `signal` and `timeoutMs` bound only the first load. */
export interface LiveConfigOptions<Input = unknown> extends WaitOptions {
  /** Later layers override earlier ones. */
  readonly layers: readonly ConfigLayer<Input>[];
  /** Bounds on each node's data, as for a model. */
  readonly limits?: Limits | undefined;
}

/** Where a value came from. */
export interface ConfigSource {
  /** The layer's name. */
  readonly layer: string;
  /** The document or leaf; `undefined` for values given in code. */
  readonly path: ZPath | undefined;
}

/** One typed object, merged from layers and kept up to date. It never shows a transaction in part, nor a bad edit. */
export class LiveConfig<Value> implements AsyncDisposable {
  readonly #assembler: Assembler;
  readonly #follower: Follower;
  readonly #listeners = new Set<() => void>();
  #good: Assembled | undefined;
  #fault: Fault | undefined;

  private constructor(client: AsyncClient, type: $ZodType, options: LiveConfigOptions) {
    if (!isZodType(type)) throw badArgument("A config needs a zod 4 type");
    checkOptionNames("a LiveConfig", options, ["layers", "limits", "signal", "timeoutMs"]);
    const limits = resolveLimits(options.limits);
    const layers = new Layers(options.layers, limits);
    this.#assembler = new Assembler(type, layers, limits);
    this.#follower = new Follower(client, layers, {
      snapshot: (snapshot) => this.#take(snapshot),
      status: () => this.#announce(),
    });
  }

  /** Resolves once the layers are loaded. Rejects if they do not add up to a valid config. */
  static async open<Type extends $ZodType>(
    client: AsyncClient,
    type: Type,
    options: LiveConfigOptions<NoInfer<input<Type>>>,
  ): Promise<LiveConfig<output<Type>>> {
    checkClient("LiveConfig.open", client);
    const config = new LiveConfig<output<Type>>(client, type, options);
    try {
      await config.#firstLoad(options);
      return config;
    } catch (error) {
      await config.close();
      throw error;
    }
  }

  /** The newest valid config, deeply frozen. It is the same object until a value changes. */
  get current(): Frozen<Value> {
    return this.#good?.value as Frozen<Value>;
  }

  /** Why what is stored now is no valid config, if it is not. */
  get error(): ZkError | undefined {
    return this.#fault?.error;
  }

  /** Whether `current` may be behind the server. It is true after `close()`. */
  get stale(): boolean {
    return this.#follower.stale;
  }

  /** The nodes of tree layers that `current` leaves out because the type has no field for them: typos, perhaps. */
  get ignored(): ZPath[] {
    return this.#good?.ignored.map(trustedPath) ?? [];
  }

  /** Where a field of `current` came from, as in `sourceOf("database", "url")`. `undefined` if no layer sets it. */
  sourceOf(...field: readonly [string, ...(string | number)[]]): ConfigSource | undefined {
    const origin = entryAt(this.#good?.merged, field)?.origin;
    return origin && { layer: origin.layer, path: origin.path === undefined ? undefined : trustedPath(origin.path) };
  }

  /** The present config, then each change, bad edit and outage. The loop ends when the config or its client closes. */
  watch(options?: SubscriptionOptions): Subscription<ConfigEvent<Frozen<Value>>> {
    checkOptionNames("watch", options, SUBSCRIPTION_OPTIONS);
    return subscribe((sink) => {
      const nextEvent = eventsOf(this);
      const listener = (): void => (this.#follower.closed ? sink.end() : sink.wake());
      this.#listeners.add(listener);
      listener();
      return {
        poll: () => (this.#follower.closed ? NOTHING : nextEvent()),
        close: () => this.#listeners.delete(listener),
      };
    }, options);
  }

  /** Ends its loops and frees the server's watches. `current` keeps its last value. */
  async close(): Promise<void> {
    this.#follower.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #firstLoad(options: WaitOptions): Promise<void> {
    const failure = (code: "TIMEOUT" | "CLOSED", reason: string): ZkError =>
      new ZkError(code, `The config was not loaded: ${reason}`);
    let disarm: (() => void) | undefined;
    return new Promise<void>((resolve, reject) => {
      disarm = onStop(options, () => failure("TIMEOUT", `${options.timeoutMs} ms passed`), reject);
      this.#listeners.add(() => {
        if (this.#follower.closed) reject(failure("CLOSED", "the client was closed"));
        else if (this.#good) resolve();
        else if (this.#fault) reject(this.#fault.error);
      });
    }).finally(() => {
      disarm?.();
      this.#listeners.clear();
    });
  }

  #take(snapshot: Snapshot): void {
    const outcome = this.#assembler.assemble(snapshot, this.#good);
    if (!("error" in outcome)) {
      this.#good = outcome;
      this.#fault = undefined;
    } else if (outcome.zxid !== this.#fault?.zxid || outcome.error.message !== this.#fault.error.message) {
      this.#fault = outcome;
    }
    this.#announce();
  }

  #announce(): void {
    for (const listener of this.#listeners) listener();
  }
}
