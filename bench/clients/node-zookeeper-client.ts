import { once } from "node:events";
import { createRequire } from "node:module";
import type { Contender } from "../workload.js";
import { contenderOf, type RawClient } from "./raw.js";

const { createClient } = createRequire(new URL("../../peers/", import.meta.url))("node-zookeeper-client");

/** The `node-zookeeper-client` package. */
export async function open(connectString: string): Promise<Contender> {
  const zk = createClient(connectString, { sessionTimeout: 30_000 });
  zk.connect();
  await once(zk, "connected");
  const call = <T>(start: (done: (error: unknown, result: T) => void) => void): Promise<T> =>
    new Promise((resolve, reject) => start((error, result) => (error ? reject(error) : resolve(result))));
  const watcher = (event: { path: string }): void => client.onChange(event.path);
  const client: RawClient = {
    onChange: () => {},
    get: (path, done) => zk.getData(path, done),
    getAndWatch: (path) => call((done) => zk.getData(path, watcher, done)),
    set: (path, data) => call((done) => zk.setData(path, data, -1, done)),
    children: (path) => call((done) => zk.getChildren(path, done)),
    close: async () => zk.close(),
  };
  return contenderOf(client);
}
