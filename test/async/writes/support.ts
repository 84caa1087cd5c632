import { expect } from "vitest";
import type { AsyncClient } from "zkmodel";
import { expireSession, type FaultProxy, type RequestMatch } from "zkmodel/testing";
import { sharedServer } from "../../support/index.js";

export const RECEIPTS = { receipts: "/receipts" };

export const failure = (code: string) => expect.objectContaining({ code });

export const text = async (client: AsyncClient, path: string) => (await client.getData(path)).data.toString();

export const expire = (client: AsyncClient) => expireSession(client, { server: sharedServer() });

/** "ok", or the code of the error. */
export const outcomeOf = (promise: Promise<unknown>): Promise<string> =>
  promise.then(
    () => "ok",
    (error) => error.code ?? error,
  );

/** Starts `write`, lets the fault strike it, and runs `meanwhile` before the client can come back. */
export async function interrupt<T>(
  proxy: FaultProxy,
  fault: "loseReply" | "dropRequest",
  match: RequestMatch,
  write: () => Promise<T>,
  meanwhile: (result: Promise<T>) => unknown = () => {},
): Promise<T> {
  const struck = proxy[fault](match, { stayDown: true });
  const result = write();
  result.catch(() => {});
  await struck;
  await meanwhile(result);
  proxy.heal();
  return result;
}

/** A client with receipts whose receipts' node exists, so that its next write is one request. */
export async function withReceipts<T>(b: AsyncClient, open: (options: object) => Promise<T>, options = {}): Promise<T> {
  await b.create(RECEIPTS.receipts);
  return open({ ...RECEIPTS, ...options });
}
