import { test as base } from "vitest";
import { type AsyncClient, connect } from "../../src/index.js";
import { FaultProxy } from "../../src/testing/proxy/fault-proxy.js";
import { sharedServer, uniquePath } from "./server.js";

type Options = NonNullable<Parameters<typeof connect>[1]>;

/** Long enough that a busy machine loses no session by accident. */
const PATIENT: Options = { sessionTimeoutMs: 20_000, connectTimeoutMs: 30_000 };

/** A client of the shared server. Close it, or take it with `await using`. */
export function connectClient(options: Options = {}): Promise<AsyncClient> {
  return connect(sharedServer(), { ...PATIENT, ...options });
}

/** A client of the shared server behind a proxy of its own, which names paths as the client does. Disposal closes both. */
export async function connectThroughProxy(options: Options = {}) {
  const proxy = await FaultProxy.start(sharedServer(), { namespace: options.namespace?.toString() });
  const client = await connect(proxy.connectString, { ...PATIENT, ...options }).catch(async (error) => {
    await proxy.close();
    throw error;
  });
  return {
    client,
    proxy,
    async [Symbol.asyncDispose]() {
      proxy.heal();
      await client.close();
      await proxy.close();
    },
  };
}

/** Lets a client see how fast its link is. It then samples a burst of reads, where it would else ask for each size. */
export async function showFastLink(client: AsyncClient): Promise<void> {
  await client.create("/ballast/node", Buffer.alloc(1_000_000), { parents: true });
  await client.getData("/ballast/node");
}

interface Fixtures {
  /** The test's own node, such as `/test-1f3a`. It exists, and is the namespace of every client below. */
  namespace: string;
  /** Opens one more direct client. */
  open: (options?: Options) => Promise<AsyncClient>;
  /** Opens one more client behind a proxy of its own. */
  openThroughProxy: (options?: Options) => Promise<{ client: AsyncClient; proxy: FaultProxy }>;
  proxied: { client: AsyncClient; proxy: FaultProxy };
  /** The client behind `proxy`. */
  a: AsyncClient;
  proxy: FaultProxy;
  /** A direct client. */
  b: AsyncClient;
}

/** Lends out a function that opens things in the namespace, and closes them all afterwards. */
function opener<T extends AsyncDisposable>(openOne: (options: Options) => Promise<T>) {
  return async (
    { namespace }: { namespace: string },
    use: (open: (options?: Options) => Promise<T>) => Promise<void>,
  ) => {
    const opened: Promise<T>[] = [];
    await use((options) => {
      const opening = openOne({ namespace, ...options });
      opened.push(opening);
      return opening;
    });
    const close = (resource: T) => resource[Symbol.asyncDispose]();
    await Promise.all(opened.map((opening) => opening.then(close, () => {})));
  };
}

/** Vitest's `test`, with clients. Each is opened only for a test that names it, and is closed afterwards. */
export const test = base.extend<Fixtures>({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  namespace: async ({}, use) => {
    const path = uniquePath();
    const client = await connectClient();
    await client.create(path).finally(() => client.close());
    await use(path);
  },
  open: opener(connectClient),
  openThroughProxy: opener(connectThroughProxy),
  proxied: async ({ openThroughProxy }, use) => use(await openThroughProxy()),
  a: ({ proxied }, use) => use(proxied.client),
  proxy: ({ proxied }, use) => use(proxied.proxy),
  b: async ({ open }, use) => use(await open()),
});
