import { randomUUID } from "node:crypto";
import { networkInterfaces } from "node:os";
import { WAIT_OPTIONS, type WaitOptions } from "../../async/index.js";
import { badArgument, checkInteger, checkOptionNames, kindOf, quote } from "../../common/index.js";
import type { NodeKeeper } from "../../keeper/index.js";
import { Presence } from "../presence/presence.js";
import type { InstanceChanges, NewInstance, ServiceInstance } from "./instance.js";
import type { InstanceCodec } from "./instance-codec.js";

const CHANGEABLE: readonly string[] = ["address", "port", "sslPort", "payload", "uriSpec", "enabled"];
const FIXED: readonly string[] = ["name", "id", "serviceType", "registrationTimeUTC"];

/** An instance that is registered, and is registered again whenever its node is deleted or its session expires. */
export class Registration<Input = unknown, Output = Input> extends Presence {
  readonly #codec: InstanceCodec<Input, Output>;

  /** @internal */
  constructor(keeper: NodeKeeper, codec: InstanceCodec<Input, Output>) {
    super(keeper);
    this.#codec = codec;
  }

  /** The instance with every update so far, as others read it. */
  get instance(): ServiceInstance<Output> {
    return this.#codec.decode(this.keeper.data, this.keeper.path);
  }

  /**
   * Changes the given fields, also for each later registration. It waits through an outage; if you stop waiting, the
   * change is still made. If it is refused, the instance stays as it was.
   */
  async update(changes: InstanceChanges<Input>, options?: WaitOptions): Promise<void> {
    checkOptionNames("update", options, WAIT_OPTIONS);
    const given = checkFields(changes, CHANGEABLE);
    await this.keeper.store(this.#codec.encode(given, this.keeper.path, this.keeper.data), options);
  }
}

/** The instance with its defaults. */
export function completed<Payload>(instance: NewInstance<Payload>): ServiceInstance<Payload | undefined> {
  const given = checkFields(instance, [...FIXED, ...CHANGEABLE]);
  return {
    name: instance.name,
    id: randomUUID(),
    address: given.address === undefined ? localAddress() : null,
    port: null,
    sslPort: null,
    payload: undefined,
    registrationTimeUTC: Date.now(),
    serviceType: "DYNAMIC",
    uriSpec: null,
    enabled: true,
    ...given,
  };
}

/**
 * The fields that are not `undefined`. A misspelt field is refused, as it must not register an instance that nobody can
 * reach.
 */
function checkFields<Payload>(
  fields: InstanceChanges<Payload>,
  known: readonly string[],
): Partial<ServiceInstance<Payload>> {
  if (typeof fields !== "object" || fields === null) throw badArgument(`Expected an instance, got ${kindOf(fields)}`);
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (!known.includes(name)) throw badArgument(`${quote(name)} cannot be set here, only ${known.join(", ")}`);
    if ((name === "port" || name === "sslPort") && value !== null) checkInteger(name, value, 0, 65_535);
  }
  return Object.fromEntries(given);
}

function localAddress(): string | null {
  const usable = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, address }) => !internal && !/^(169\.254\.|fe[89ab].:)/i.test(address));
  return (usable.find(({ family }) => family === "IPv4") ?? usable[0])?.address ?? null;
}
