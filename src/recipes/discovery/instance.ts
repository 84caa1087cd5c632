import { badArgument, kindOf, ZkError } from "../../common/index.js";
import { parseUriSpec } from "./uri-spec.js";

/** A small node can repeat a long variable until the URI fills the heap. */
const MAX_URI_LENGTH = 65_536;

/**
 * How an instance is stored. The dynamic types are ephemeral nodes, the others persistent ones.
 *
 * The node of a `DYNAMIC_SEQUENTIAL` instance has a sequence number after the id.
 */
export type ServiceType = "DYNAMIC" | "DYNAMIC_SEQUENTIAL" | "STATIC" | "PERMANENT";

/**
 * One instance of a service, with the fields of Curator's ServiceInstance.
 *
 * Unknown fields in a stored instance are ignored.
 */
export interface ServiceInstance<Payload = unknown> {
  /** The name of the service. */
  readonly name: string;
  readonly id: string;
  readonly address: string | null;
  readonly port: number | null;
  readonly sslPort: number | null;
  readonly payload: Payload;
  /** In milliseconds since 1970. */
  readonly registrationTimeUTC: number;
  readonly serviceType: ServiceType;
  /** A template for `buildUri`, such as `{scheme}://{address}:{port}`. */
  readonly uriSpec: string | null;
  /**
   * Providers pass over an instance that is not enabled.
   *
   * The field is stored only when `false`, and a missing one means `true`. Curator reads the field, but its default
   * serializer never writes it.
   */
  readonly enabled: boolean;
}

/** The fields of an instance that can change while it is registered. */
export interface InstanceChanges<Payload = unknown> {
  /** Default: this machine's first address that is neither loopback nor link-local. */
  readonly address?: string | null | undefined;
  readonly port?: number | null | undefined;
  readonly sslPort?: number | null | undefined;
  /** Plain JSON. Default: `null`, if the payload's type allows that. */
  readonly payload?: Payload | undefined;
  readonly uriSpec?: string | null | undefined;
  /** Default: `true`. */
  readonly enabled?: boolean | undefined;
}

/** An instance to register. It needs a `payload` unless the payload's type does without. */
export type NewInstance<Payload = unknown> = InstanceChanges<Payload> & {
  readonly name: string;
  /** Default: a random UUID. */
  readonly id?: string | undefined;
  /** Default: `DYNAMIC`. */
  readonly serviceType?: ServiceType | undefined;
  /** Default: now. */
  readonly registrationTimeUTC?: number | undefined;
} & (undefined extends Payload ? unknown : null extends Payload ? unknown : { readonly payload: Payload });

/**
 * Fills in an instance's `uriSpec` as Curator does, and throws if it has none. `variables` add to the instance's own, or
 * replace them.
 *
 * The instance's variables are `{scheme}` (`https` if there is an `sslPort`), `{name}`, `{id}`, `{address}`, `{port}`,
 * `{ssl-port}`, `{registration-time-utc}` and `{service-type}`. `{[}` and `{]}` are literal braces. As in Curator, an
 * unknown variable gives nothing, and no value is escaped or put in brackets. Without a `uriSpec` it throws
 * `BAD_ARGUMENTS`, where Curator gives an empty string.
 */
export function buildUri(instance: ServiceInstance, variables: Readonly<Record<string, string | number>> = {}): string {
  if (typeof instance?.uriSpec !== "string") throw badArgument("buildUri needs an instance that has a uriSpec");
  checkInstance("buildUri", instance);
  if (kindOf(variables) !== "an object") throw badArgument(`variables must be an object, got ${kindOf(variables)}`);
  const values = new Map<string, string | number | null>(
    Object.entries({
      "[": "{",
      "]": "}",
      scheme: instance.sslPort === null ? "http" : "https",
      name: instance.name,
      id: instance.id,
      address: instance.address,
      port: instance.port,
      "ssl-port": instance.sslPort,
      "registration-time-utc": instance.registrationTimeUTC,
      "service-type": instance.serviceType.toLowerCase(),
      ...variables,
    }),
  );
  const texts = parseUriSpec(instance.uriSpec).map(({ value, variable }) =>
    String(variable ? (values.get(value) ?? "") : value),
  );
  if (texts.reduce((length, text) => length + text.length, 0) <= MAX_URI_LENGTH) return texts.join("");
  throw new ZkError("TOO_LARGE", `The instance's uriSpec gives a URI of more than ${MAX_URI_LENGTH} characters`);
}

/** Refuses a look-alike, such as what was given to `register`: without `sslPort: null` its scheme would be `https`. */
export function checkInstance(owner: string, instance: ServiceInstance): void {
  if (typeof instance?.id === "string" && typeof instance.serviceType === "string" && instance.sslPort !== undefined)
    return;
  throw badArgument(`${owner} takes a whole service instance, as a query or a provider gives it`);
}
