import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { hasCode, messageOf } from "../../src/common/index.js";
import { ZooKeeperServer } from "../../src/testing/real/server.js";

declare module "vitest" {
  interface ProvidedContext {
    /** A loopback port that answers each connection with a `SharedServer` in JSON. */
    sharedServerPort: number;
  }
}

export type SharedServer = { connectString: string; real: boolean } | { error: string };

/** Starts the run's one server when a test file first asks for it, so that a run without such files needs no JVM. */
export default async function setup(project: TestProject) {
  // The command keeps backups there, and the workers and their child processes inherit the variable.
  const state = mkdtempSync(join(tmpdir(), "zkmodel-state-"));
  process.env.XDG_STATE_HOME = state;
  let starting: ReturnType<typeof startServer> | undefined;
  const desk = createServer(async (socket) => {
    socket.on("error", () => {});
    starting ??= startServer();
    const answer: SharedServer = await starting.then(
      (server) => ({ connectString: server.connectString, real: server instanceof ZooKeeperServer }),
      (error) => ({ error: messageOf(error) }),
    );
    socket.end(JSON.stringify(answer));
  });
  await once(desk.listen(0, "127.0.0.1"), "listening");
  project.provide("sharedServerPort", (desk.address() as AddressInfo).port);

  return async () => {
    desk.close();
    rmSync(state, { recursive: true, force: true });
    const server = await starting?.catch(() => undefined);
    await server?.close();
    if (server && !(server instanceof ZooKeeperServer)) {
      console.warn("NO REAL ZOOKEEPER: this run used the embedded server and skipped the tests that need a real one.");
    }
  };
}

async function startServer() {
  try {
    return await ZooKeeperServer.start();
  } catch (error) {
    if (!hasCode(error, "UNSUPPORTED")) throw error;
    if (process.env.CI) throw new Error(`CI is set, so the tests must run on a real ZooKeeper. ${error.message}`);
    console.warn(`NO REAL ZOOKEEPER, so the tests fall back to the embedded server. ${error.message}`);
    const { TestingServer } = await import("../../src/testing/embedded/index.js");
    return TestingServer.start({ reapIntervalMs: 100 });
  }
}
