import { type Contender, type Document, IN_FLIGHT, inParallel, ROOT, SIGNAL_PATH } from "../workload.js";

/** The little that the benchmark needs of a client of bytes. */
export interface RawClient {
  get(path: string): Promise<Buffer>;
  /** Reads and sets a one-shot watch. */
  getAndWatch(path: string): Promise<Buffer>;
  /** Where every fired watch goes. */
  onChange: (path: string) => void;
  set(path: string, data: Buffer): Promise<unknown>;
  children(path: string): Promise<string[]>;
  close(): Promise<void>;
}

/** A raw client used well: many requests in flight, `JSON.parse` alone, and no watches in a load. */
export function contenderOf(client: RawClient): Contender {
  const parse = (data: Buffer): Document => JSON.parse(data.toString());
  const write = (path: string, document: Document): Promise<unknown> =>
    client.set(path, Buffer.from(JSON.stringify(document)));
  return {
    read: (name) => client.get(`${ROOT}/${name}`).then(parse),
    write: (name, document) => write(`${ROOT}/${name}`, document),
    writeSignal: (document) => write(`${SIGNAL_PATH}/0`, document),
    close: () => client.close(),

    async load() {
      const names = await client.children(ROOT);
      const cache = new Map<string, Document>();
      await inParallel(names.length, IN_FLIGHT, async (index) => {
        const path = `${ROOT}/${names[index]}`;
        cache.set(path, parse(await client.get(path)));
      });
      return { size: cache.size, close: async () => {} };
    },

    async follow(parent, onDocument) {
      const names = await client.children(parent);
      client.onChange = (path) => void client.getAndWatch(path).then((data) => onDocument(parse(data)));
      await inParallel(names.length, IN_FLIGHT, (index) => client.getAndWatch(`${parent}/${names[index]}`));
      // Neither client can remove a watch. The next write uses it up.
      return async () => {
        client.onChange = () => {};
      };
    },
  };
}
