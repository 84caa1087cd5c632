import type { AsyncClient } from "../../async/client.js";

interface Loans {
  readonly twin: AsyncClient;
  count: number;
}

const loansOf = new WeakMap<AsyncClient, Loans>();

/**
 * Closing a namespace leaves its session open, so its nodes must be deleted through a client that stays open too. This
 * lends one. It is closed after the original, once all have given it back, so that the session does not hold on to it.
 */
export function borrowTwin(client: AsyncClient): { readonly twin: AsyncClient; giveBack(): void } {
  const loans = loansOf.get(client) ?? startLending(client);
  loans.count++;
  const giveBack = (): void => {
    loans.count--;
    closeIfUnneeded(client, loans);
  };
  return { twin: loans.twin, giveBack };
}

function startLending(client: AsyncClient): Loans {
  const loans = { twin: client.usingNamespace(client.prefix.namespace), count: 0 };
  loansOf.set(client, loans);
  if (client.state !== "closed") client.onState(() => closeIfUnneeded(client, loans));
  return loans;
}

function closeIfUnneeded(client: AsyncClient, loans: Loans): void {
  if (loans.count > 0 || client.state !== "closed") return;
  loansOf.delete(client);
  void loans.twin.close();
}
