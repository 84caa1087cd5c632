import { Acl, type ClientOptions, type ConnectOptions, connect } from "zkmodel";

declare const plain: ConnectOptions;

// Programs read these three without narrowing, so their types must never widen.
export const acl: readonly Acl[] | undefined = plain.acl;
export const username: string = plain.sasl ? plain.sasl.username : "";
export const tls: unknown = typeof plain.tls === "boolean" ? undefined : plain.tls?.ca;
await connect("127.0.0.1", plain);

const dynamic: ClientOptions = { acl: () => [Acl.anyone()], sasl: { mechanism: "GSSAPI" }, tls: () => ({}) };
await connect("127.0.0.1", dynamic);
