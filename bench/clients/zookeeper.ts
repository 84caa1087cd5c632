import { once } from "node:events";
import { createRequire } from "node:module";
import type { Contender } from "../workload.js";
import { contenderOf, type RawClient } from "./raw.js";

const ZooKeeper = createRequire(new URL("../../peers/", import.meta.url))("zookeeper");

/** The `zookeeper` package, through its callbacks, which are faster than its promises. */
export async function open(connectString: string): Promise<Contender> {
  const zk = new ZooKeeper({
    connect: connectString,
    timeout: 30_000,
    debug_level: ZooKeeper.constants.ZOO_LOG_LEVEL_ERROR,
  });
  zk.init({});
  await once(zk, "connect");
  const call = <T>(start: (done: (code: number, error: string, ...results: T[]) => void) => void): Promise<T> =>
    new Promise((resolve, reject) => {
      start((code, error, ...results) => (code === 0 ? resolve(results.at(-1) as T) : reject(new Error(error))));
    });
  const watcher = (_type: number, _state: number, path: string): void => client.onChange(path);
  const client: RawClient = {
    onChange: () => {},
    get: (path, done) =>
      zk.a_get(path, false, (code: number, error: string, _stat: unknown, data: Buffer) =>
        done(code === 0 ? undefined : new Error(error), data),
      ),
    getAndWatch: (path) => call((done) => zk.aw_get(path, watcher, done)),
    set: (path, data) => call((done) => zk.a_set(path, data, -1, done)),
    children: (path) => call((done) => zk.a_get_children(path, false, done)),
    close: async () => zk.close(),
  };
  return contenderOf(client);
}
