import { type Contender, type Document, ROOT, SIGNAL_PATH } from "../workload.js";

/** The little that the benchmark needs of a client of bytes. */
export interface RawClient {
  /** With a callback, since a load is faster without a promise for each node. */
  get(path: string, done: (error: unknown, data: Buffer) => void): void;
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
    read: (name) =>
      new Promise((resolve, reject) =>
        client.get(`${ROOT}/${name}`, (error, data) => (error ? reject(error) : resolve(parse(data)))),
      ),
    write: (name, document) => write(`${ROOT}/${name}`, document),
    writeSignal: (document) => write(`${SIGNAL_PATH}/0`, document),
    close: () => client.close(),

    async load(width) {
      const names = await client.children(ROOT);
      const cache = new Map<string, Document>();
      await new Promise<void>((resolve, reject) => {
        let sent = 0;
        const readNext = (): void => {
          const path = `${ROOT}/${names[sent++]}`;
          client.get(path, (error, data) => {
            if (error) return reject(error);
            if (sent < names.length) readNext();
            if (cache.set(path, parse(data)).size === names.length) resolve();
          });
        };
        while (sent < Math.min(width, names.length)) readNext();
      });
      return { size: cache.size, close: async () => {} };
    },

    async follow(parent, onDocument) {
      const names = await client.children(parent);
      client.onChange = (path) => void client.getAndWatch(path).then((data) => onDocument(parse(data)));
      await Promise.all(names.map((name) => client.getAndWatch(`${parent}/${name}`)));
      // Neither client can remove a watch. The next write uses it up.
      return async () => {
        client.onChange = () => {};
      };
    },
  };
}
