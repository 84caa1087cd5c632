import type { $ZodType, input, output } from "zod/v4/core";
import {
  type AsyncClient,
  checkClient,
  Deadline,
  SUBSCRIPTION_OPTIONS,
  type Subscription,
  type SubscriptionOptions,
  WAIT_OPTIONS,
  type WaitOptions,
} from "../../async/index.js";
import { checkDuration, checkOptionNames, ZkError } from "../../common/index.js";
import { childrenOf, ifPresent } from "../../keeper/index.js";
import type { PathLike, ZPath } from "../../zpath/index.js";
import { checkPath } from "../parts/checks.js";
import { deleteOwn } from "../parts/delete-own.js";
import { readChildren } from "../parts/reads.js";
import { keep, type NodeKind, PRESENCE_OPTIONS, type PresenceOptions } from "../presence/presence.js";
import { loadChildren, type RosterEvent, watchChildren } from "../presence/roster.js";
import { Absentees, DEFAULT_KEEP_MS } from "./absentees.js";
import type { NewInstance, ServiceInstance, ServiceType } from "./instance.js";
import { InstanceCodec } from "./instance-codec.js";
import { PROVIDER_OPTIONS, type ProviderOptions, ServiceProvider } from "./provider.js";
import { completed, Registration } from "./registration.js";

const MODES: Record<ServiceType, NodeKind["mode"]> = {
  DYNAMIC: "ephemeral",
  DYNAMIC_SEQUENTIAL: "ephemeral-sequential",
  STATIC: "persistent",
  PERMANENT: "persistent",
};

/** Options of a `ServiceDiscovery`. */
export interface DiscoveryOptions<Type extends $ZodType = $ZodType> {
  /** The zod type of the instances' payloads, which are plain JSON. Default: anything, or nothing. */
  readonly payload?: Type | undefined;
  /** The full name of the payload's Java class, without which Java cannot read it as one. It is not checked in reads. */
  readonly payloadClass?: string | undefined;
}

/** Registers and finds service instances, on the nodes and in the JSON of Curator's ServiceDiscovery. */
export class ServiceDiscovery<Type extends $ZodType = $ZodType> {
  readonly #client: AsyncClient;
  readonly #base: ZPath;
  readonly #codec: InstanceCodec<input<Type>, output<Type>>;
  /** The open registrations, each with the path that its name and id give. */
  readonly #registrations = new Map<Registration<input<Type>, output<Type>>, string>();

  constructor(client: AsyncClient, basePath: PathLike, options: DiscoveryOptions<Type> = {}) {
    checkClient("ServiceDiscovery", client);
    checkOptionNames("ServiceDiscovery", options, ["payload", "payloadClass"]);
    this.#client = client;
    this.#base = checkPath(basePath);
    this.#codec = new InstanceCodec(options.payload, options.payloadClass);
  }

  /** Resolves once others can find the instance. It stays registered, across sessions, until the result is closed. */
  async register(
    instance: NewInstance<input<Type>>,
    options: PresenceOptions = {},
  ): Promise<Registration<input<Type>, output<Type>>> {
    checkOptionNames("register", options, PRESENCE_OPTIONS);
    const whole = completed<input<Type>>(instance);
    const path = this.#instancePath(whole.name, whole.id);
    const data = this.#codec.encode(whole, path);
    const isFormer = (stored: Buffer): boolean => this.#codec.isInstance(stored, path);
    const keeper = await keep(this.#client, path, data, { ...options, mode: MODES[whole.serviceType] }, isFormer);
    const registration = new Registration(keeper, this.#codec);
    this.#registrations.set(registration, path);
    keeper.listeners.add(() => keeper.status.type === "closed" && this.#registrations.delete(registration));
    return registration;
  }

  /**
   * Closes this object's registration of an instance. If it has none it deletes the node, such as a permanent one whose
   * process is gone. A missing instance is no error. A node with other data stays, and the call rejects with `NODE_EXISTS`.
   *
   * If another process still keeps the instance, that process registers it again.
   */
  async unregister(instance: { readonly name: string; readonly id: string }, options?: WaitOptions): Promise<void> {
    checkOptionNames("unregister", options, WAIT_OPTIONS);
    const path = this.#instancePath(instance?.name, instance?.id);
    const own = [...this.#registrations].filter(([, registeredAt]) => registeredAt === path);
    if (own.length === 0) {
      const deadline = Deadline.of("unregister", path, options ?? {});
      await deleteOwn(this.#client, "an instance", path, deadline, (data) => this.#codec.isInstance(data, path));
    }
    await Promise.all(own.map(([registration]) => registration.close()));
  }

  /** The names of the services, sorted. A service may stay for a while after its last instance. */
  async names(options?: WaitOptions): Promise<string[]> {
    checkOptionNames("names", options, WAIT_OPTIONS);
    return await childrenOf(this.#client, this.#base, options);
  }

  /** Reads a service's instances once, disabled ones included. Each node that is not a valid instance gives an error. */
  async query(
    name: string,
    options?: WaitOptions,
  ): Promise<{ instances: ServiceInstance<output<Type>>[]; errors: ZkError[] }> {
    checkOptionNames("query", options, WAIT_OPTIONS);
    const results = await readChildren(this.#client, this.#servicePath(name), this.#codec.decode, options);
    return {
      instances: results.flatMap((result) => (result instanceof ZkError ? [] : [result])),
      errors: results.filter((result) => result instanceof ZkError),
    };
  }

  /**
   * Reads one instance by the name of its node, or gives `undefined` if there is none.
   *
   * For a sequential instance, that name is its id followed by its sequence number.
   */
  async instance(name: string, id: string, options?: WaitOptions): Promise<ServiceInstance<output<Type>> | undefined> {
    checkOptionNames("instance", options, WAIT_OPTIONS);
    const path = this.#instancePath(name, id);
    const node = await ifPresent(this.#client.getData(path, options), options);
    return node && this.#codec.decode(node.data, path);
  }

  /** A service's present instances as `added` events, then each change. */
  watch(name: string, options?: SubscriptionOptions): Subscription<RosterEvent<ServiceInstance<output<Type>>>> {
    checkOptionNames("watch", options, SUBSCRIPTION_OPTIONS);
    return watchChildren(this.#client, this.#servicePath(name), this.#codec.decode, options);
  }

  /** Keeps a service's instances in memory, to pick from. Resolves once they are loaded. It only reads. */
  async provider(name: string, options: ProviderOptions<output<Type>> = {}): Promise<ServiceProvider<output<Type>>> {
    checkOptionNames("provider", options, PROVIDER_OPTIONS);
    const path = this.#servicePath(name);
    const { signal, timeoutMs, keepAfterOutageMs = DEFAULT_KEEP_MS } = options;
    const absentees = new Absentees(this.#client, checkDuration("keepAfterOutageMs", keepAfterOutageMs, 0));
    const rules = { keepsDeleted: absentees.keeps };
    const cache = await loadChildren<ServiceInstance<output<Type>>>(
      this.#client,
      path,
      this.#codec.decode,
      { signal, timeoutMs },
      rules,
    );
    try {
      absentees.follow(cache.view);
      return new ServiceProvider(cache, path, options);
    } catch (error) {
      cache.view.close();
      throw error;
    }
  }

  #servicePath(name: string): string {
    return this.#base.child(name).fullPath();
  }

  #instancePath(name: string, id: string): string {
    return this.#base.child(name).child(id).fullPath();
  }
}
