import { fileURLToPath } from "node:url";
import { describe, expect } from "vitest";
import { runFile, sharedServer, startProgram } from "../support/index.js";
import { start, test } from "./support.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const spawn = (...args) => runFile("src/cli/bin.ts", { args });
const firstLine = (child) => child.nextLine();

describe.skipIf(process.platform === "win32")("as a process", () => {
  test("serve answers until Ctrl-C", async () => {
    await using server = spawn("serve", "--port=0");
    const env = { ZK_HOSTS: await firstLine(server) };
    await start(["set", "/a", "1"], { env });
    expect((await start(["get", "/a"], { env })).out).toBe("1");
    expect((await server.kill("SIGINT")).code).toBe(0);
  });

  test("a large node reaches a pipe whole", async ({ b, namespace }) => {
    await b.create("/a", "x".repeat(1_000_000));
    await using child = spawn("get", "/a", "-s", sharedServer() + namespace);
    const { code, stdout } = await child.exited;
    expect([code, stdout.length]).toEqual([0, 1_000_000]);
  });

  test("watch ends with 130 on Ctrl-C", async ({ namespace }) => {
    await using child = spawn("watch", "/a", "-s", sharedServer() + namespace);
    expect(await firstLine(child)).toMatch(/synced \(0 nodes\)/);
    expect(await child.kill("SIGINT")).toMatchObject({ code: 130, stderr: "zkmodel: Interrupted\n" });
  });

  test("a reader that leaves ends it quietly", async ({ b, namespace }) => {
    await b.create("/a", "x".repeat(1_000_000));
    const script = `("$0" --import=tsx src/cli/bin.ts get /a -s "$1"; echo "exit $?" >&2) | head -c 1`;
    const args = ["-c", script, process.execPath, sharedServer() + namespace];
    await using child = startProgram("sh", { cwd: ROOT, args });
    expect(await child.exited).toMatchObject({ stdout: "x", stderr: "exit 141\n" });
  });
});
