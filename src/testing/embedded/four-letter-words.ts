import type { Database } from "./database.js";

/** The release whose behaviour the server follows. Clients read it to choose their features. */
const VERSION = "3.9.5-zkmodel-embedded";

type Command = (database: Database, connections: number) => string;

const COMMANDS = new Map<string, Command>([
  ["ruok", () => "imok"],
  ["isro", () => "rw"],
  ["envi", () => lines("Environment:", `zookeeper.version=${VERSION}`)],
  [
    "srvr",
    (database, connections) =>
      lines(
        `Zookeeper version: ${VERSION}`,
        `Connections: ${connections}`,
        "Outstanding: 0",
        `Zxid: 0x${database.tree.zxid.toString(16)}`,
        "Mode: standalone",
        `Node count: ${nodeCount(database)}`,
      ),
  ],
  [
    "mntr",
    (database, connections) =>
      lines(
        `zk_version\t${VERSION}`,
        "zk_server_state\tstandalone",
        `zk_num_alive_connections\t${connections}`,
        `zk_znode_count\t${nodeCount(database)}`,
        `zk_watch_count\t${database.watches.count}`,
        `zk_global_sessions\t${database.sessions.all().length}`,
      ),
  ],
]);

/** The answer to the first four bytes of a connection, if they are a word rather than the length of a frame. */
export function answerWord(word: string, database: Database, connections: number): string | undefined {
  if (!/^[a-z]{4}$/.test(word)) return undefined;
  const command = COMMANDS.get(word);
  return command?.(database, connections) ?? lines(`${word} is not executed because it is not in the whitelist.`);
}

/** ZooKeeper counts the root twice. */
function nodeCount(database: Database): number {
  return database.tree.size + 1;
}

function lines(...texts: string[]): string {
  return `${texts.join("\n")}\n`;
}
