import { connect, ModeledFramework, ModelSpec } from "zkmodel";
import { type Contender, ROOT, SIGNAL_PATH } from "../workload.js";
import { DocumentType } from "./document-type.js";

/** The public typed API, with validation on. */
export async function open(connectString: string): Promise<Contender> {
  const client = await connect(connectString);
  const nodes = ModeledFramework.wrap(client, ModelSpec.of(`${ROOT}/{name}`, DocumentType));
  const signal = ModeledFramework.wrap(client, ModelSpec.of(`${SIGNAL_PATH}/0`, DocumentType));
  return {
    read: (name) => nodes.resolved({ name }).read(),
    write: (name, document) => nodes.resolved({ name }).set(document),
    writeSignal: (document) => signal.set(document),
    load: () => nodes.cached(),
    close: () => client.close(),

    async catchUp() {
      // Imported here, so that a first load does not pay for the test kit.
      const { expireSession } = await import("zkmodel/testing");
      await using cache = await nodes.cached();
      await using events = cache.watch();
      await using states = client.states();
      await skipTo(events, "synced");
      await states.next();
      const [start, end] = await Promise.all([
        skipTo(states, "reconnected"),
        skipTo(events, "synced"),
        expireSession(client),
      ]);
      return end - start;
    },

    async follow(parent, onDocument) {
      const events = ModeledFramework.wrap(client, ModelSpec.of(`${parent}/{name}`, DocumentType)).watch();
      await skipTo(events, "synced");
      const loop = (async () => {
        for await (const event of events) if (event.type === "updated") onDocument(event.value);
      })();
      return () => events.close().then(() => loop);
    },
  };
}

/** Reads up to the wanted state or type of event, and gives the time. */
async function skipTo(source: AsyncIterator<string | { type: string }>, wanted: string): Promise<number> {
  for (;;) {
    const { value } = await source.next();
    if ((value.type ?? value) === wanted) return performance.now();
  }
}
