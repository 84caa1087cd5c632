import { explain, ZkError } from "../../errors/index.js";
import { Failure, type Reply, type Request } from "../../protocol/messages.js";
import type { SaslOptions, SessionOptions } from "../port.js";
import type { SocketConnection } from "../socket/connection.js";
import { answerChallenge, parseDirectives } from "./digest-md5.js";

/** Presents all credentials on a new connection, in the order that servers expect. Refusals are `AUTH_FAILED`. */
export async function authenticate(connection: SocketConnection, options: SessionOptions): Promise<void> {
  if (options.sasl) await logIn(connection, options.sasl);
  for (const request of options.auth()) {
    await ask(connection, request, `it refused the credentials of scheme ${JSON.stringify(request.scheme)}`);
  }
}

async function logIn(connection: SocketConnection, sasl: SaslOptions): Promise<void> {
  const refusal = "it refused the SASL user name or password";
  const challenge = await ask(connection, { type: "sasl", token: Buffer.alloc(0) }, refusal);
  if (challenge.length === 0) throw new ZkError("AUTH_FAILED", "it is not set up for SASL DIGEST-MD5");
  const { token, proof } = answerChallenge(challenge, sasl);
  const verdict = await ask(connection, { type: "sasl", token }, refusal);
  // A server with allowSaslFailedClients=true lets a wrong password pass, but sends no proof.
  if (verdict.length === 0) throw new ZkError("AUTH_FAILED", refusal);
  if (parseDirectives(verdict).rspauth !== proof) {
    throw new ZkError("AUTH_FAILED", "it did not prove that it knows the SASL password");
  }
}

async function ask<R extends Request>(connection: SocketConnection, request: R, refusal: string): Promise<Reply<R>> {
  const outcome = await connection.send(request);
  if (!(outcome instanceof Failure)) return outcome;
  if (outcome.code === "AUTH_FAILED" || outcome.code === "SASL_REQUIRED") throw new ZkError("AUTH_FAILED", refusal);
  throw outcome.cause ?? new ZkError(outcome.code, outcome.reason ?? explain(outcome.code));
}
