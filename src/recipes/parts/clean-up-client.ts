import { type AsyncClient, internalsOf } from "../../async/index.js";

interface Shared {
  readonly cleanUpClient: AsyncClient;
  users: number;
}

const sharedFor = new WeakMap<AsyncClient, Shared>();

/**
 * A second client of the same session and namespace, for deleting nodes. Closing a namespace leaves its session open,
 * so its nodes must be deleted through a client that stays open too. The clean-up client is closed after the original,
 * once every user has released it, so that the session does not keep it in memory.
 */
export function retainCleanUpClient(client: AsyncClient): { readonly cleanUpClient: AsyncClient; release(): void } {
  const shared = sharedFor.get(client) ?? open(client);
  shared.users++;
  const release = (): void => {
    shared.users--;
    closeIfUnneeded(client, shared);
  };
  return { cleanUpClient: shared.cleanUpClient, release };
}

function open(client: AsyncClient): Shared {
  const internals = internalsOf(client);
  const shared = { cleanUpClient: client.usingNamespace(internals.namespace), users: 0 };
  sharedFor.set(client, shared);
  if (client.state !== "closed") internals.onState(() => closeIfUnneeded(client, shared));
  return shared;
}

function closeIfUnneeded(client: AsyncClient, shared: Shared): void {
  if (shared.users > 0 || client.state !== "closed") return;
  sharedFor.delete(client);
  void shared.cleanUpClient.close();
}
