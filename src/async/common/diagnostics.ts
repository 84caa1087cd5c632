import { type Channel, channel } from "node:diagnostics_channel";
import type { ZkError, ZkErrorCode } from "../../common/index.js";

/**
 * Where a client stands.
 *
 * - `connected`, `reconnected`: it has a session, for the first or a later time.
 * - `suspended`: the connection is down, or with `wait: false` not up yet. The session may live, but nothing that
 *   depends on it is certain.
 * - `lost`: the session is over, with its ephemeral nodes. A new one follows.
 * - `read-only`: it is on a server without quorum, which takes no writes and may be behind.
 * - `idle`: an `onDemand` client has no session, because nothing needs one.
 */
export type ConnectionState = "connected" | "suspended" | "lost" | "reconnected" | "read-only" | "idle" | "closed";

/**
 * The messages that the library publishes on `node:diagnostics_channel`, by channel name.
 *
 * No message is built while nobody listens.
 */
export interface Diagnostics {
  /**
   * An operation of a client has settled, however many requests it took. The message comes in the call's async context.
   * A call that is refused for its arguments gives none.
   */
  "zkmodel:operation": {
    readonly connectString: string;
    /** The client's method, such as `getData`. */
    readonly kind: string;
    /** As the caller named it, without chroot or namespace. */
    readonly path: string | undefined;
    /** Waits and retries included. */
    readonly durationMs: number;
    readonly outcome: "ok" | "aborted" | ZkErrorCode;
  };
  /** A request is about to be tried again. */
  "zkmodel:retry": {
    readonly connectString: string;
    readonly kind: string;
    readonly path: string | undefined;
    /** How often the request was tried again so far: 0 after the first failure. */
    readonly retries: number;
    readonly delayMs: number;
    /** The error that the call would fail with. */
    readonly error: ZkError;
  };
  /** A client's state has changed. */
  "zkmodel:state": {
    readonly connectString: string;
    readonly state: ConnectionState;
    /** The `host:port` of the present connection, or else of the last one. */
    readonly server?: string | undefined;
    /** With `lost`, the id of the lost session. Servers log it in hexadecimal. */
    readonly sessionId: bigint | undefined;
    /** Why it is `suspended`. */
    readonly cause: ZkError | undefined;
  };
}

type TypedChannel<Message> = Pick<Channel, "hasSubscribers"> & { publish(message: Message): void };

function typedChannel<Name extends keyof Diagnostics>(name: Name): TypedChannel<Diagnostics[Name]> {
  return channel(name);
}

export const operationChannel: TypedChannel<Diagnostics["zkmodel:operation"]> = typedChannel("zkmodel:operation");
export const retryChannel: TypedChannel<Diagnostics["zkmodel:retry"]> = typedChannel("zkmodel:retry");
export const stateChannel: TypedChannel<Diagnostics["zkmodel:state"]> = typedChannel("zkmodel:state");
