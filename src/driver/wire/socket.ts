import { connect as connectTcp, isIP, type Socket } from "node:net";
import { connect as connectTls, TLSSocket } from "node:tls";
import { ZkError } from "../../errors/index.js";
import type { Host } from "../connect-string.js";
import type { TlsOptions } from "../port.js";

/** One address of a host. */
export interface Endpoint extends Host {
  readonly address: string;
}

/** Opens a socket. What is written to it waits until it is connected and, with TLS, verified. */
export function openSocket({ host, address, port }: Endpoint, tls: TlsOptions | undefined): Socket {
  if (tls === undefined) return connectTcp({ host: address, port, noDelay: true });
  // The certificate must fit the name that the user gave, not the address that it resolved to.
  const servername = isIP(host) === 0 ? host : undefined;
  return connectTls({ servername, ...tls, host: address, port }).setNoDelay(true);
}

const REASONS: Record<string, string> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "the connection was reset",
  EHOSTUNREACH: "no route to the host",
  ENETUNREACH: "no route to the network",
  ENOTFOUND: "the host name is unknown",
  EAI_AGAIN: "the host name could not be looked up",
};

/** A socket's or resolver's error in plain words. A refused certificate is `AUTH_FAILED`: it will be refused again. */
export function describeNetworkError(error: NodeJS.ErrnoException & { reason?: string }, socket?: Socket): ZkError {
  const code = error.code ?? "";
  const refusedByUs = socket instanceof TLSSocket && String(socket.authorizationError) === code;
  if (refusedByUs) return new ZkError("AUTH_FAILED", `its certificate was refused: ${error.message}`, { cause: error });
  if (/^ERR_SSL_.*ALERT_.*(CERTIFICATE|UNKNOWN_CA)/.test(code)) {
    return new ZkError("AUTH_FAILED", `it refused our certificate: ${error.reason ?? code}`, { cause: error });
  }
  const reason = code in REASONS ? `${REASONS[code]} (${code})` : (error.reason ?? error.message);
  return new ZkError("CONNECTION_LOSS", reason, { cause: error });
}
