import { type AsyncClient, internalsOf } from "../async/index.js";

interface CountedClient {
  readonly cleanUpClient: AsyncClient;
  users: number;
}

const cleanUpClients = new WeakMap<AsyncClient, CountedClient>();

/**
 * A second client of the same session and namespace, for deleting nodes. Closing a namespace leaves its session open,
 * so its nodes must be deleted through a client that stays open too. The clean-up client is closed after the original,
 * once every user has released it, so that the session does not keep it in memory.
 */
export function retainCleanUpClient(client: AsyncClient): { readonly cleanUpClient: AsyncClient; release(): void } {
  const counted = cleanUpClients.get(client) ?? open(client);
  counted.users++;
  const release = (): void => {
    counted.users--;
    closeIfUnneeded(client, counted);
  };
  return { cleanUpClient: counted.cleanUpClient, release };
}

function open(client: AsyncClient): CountedClient {
  const internals = internalsOf(client);
  const counted = { cleanUpClient: client.usingNamespace(internals.namespace), users: 0 };
  cleanUpClients.set(client, counted);
  if (client.state !== "closed") internals.onState(() => closeIfUnneeded(client, counted));
  return counted;
}

function closeIfUnneeded(client: AsyncClient, counted: CountedClient): void {
  if (counted.users > 0 || client.state !== "closed") return;
  cleanUpClients.delete(client);
  void counted.cleanUpClient.close();
}
