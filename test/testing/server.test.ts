import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { connect } from "zkmodel";
import { expireSession, FaultProxy, ZooKeeperServer } from "zkmodel/testing";
import { freePort } from "../../src/testing/address.js";
import { run } from "../../src/testing/install/run.js";
import { realZooKeeper, runScript, until } from "../support/index.js";

vi.mock("../../src/testing/address.js", { spy: true });

const dataFolder = (conf) => /^dataDir=(.*)$/m.exec(conf)[1];

async function selfSigned() {
  const folder = mkdtempSync(join(tmpdir(), "zkmodel-tls-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const request = "req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=test";
  await run("openssl", [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], folder);
  return { key: readFileSync(join(folder, "key")), cert: readFileSync(join(folder, "cert")) };
}

describe.skipIf(!realZooKeeper)("ZooKeeperServer", () => {
  test("keeps its port, data and sessions over a restart, until it is wiped or closed", async () => {
    await using server = await ZooKeeperServer.start({ config: { maxSessionTimeout: 59_000 } });
    const conf = await server.command("conf");
    expect(conf).toContain("maxSessionTimeout=59000");
    await expect(server.command("monitor")).rejects.toMatchObject({ code: "BAD_ARGUMENTS" });
    expect(() => server.secureConnectString).toThrow("tls option");

    await using client = await connect(server.connectString, { sessionTimeoutMs: 59_000 });
    const { stat } = await client.create("/mine", undefined, { mode: "ephemeral" });
    await client.create("/brief", undefined, { ttlMs: 1 });
    await until(async () => !(await client.exists("/brief")));

    await server.stop();
    await expect(server.command("ruok")).rejects.toMatchObject({ code: "CONNECTION_LOSS" });
    await server.start();
    expect(await client.exists("/mine")).toEqual(stat);
    await client.close();

    await using writer = await connect(server.connectString);
    await writer.create("/kept");
    await writer.close();
    await server.restart({ wipe: true });
    await using newcomer = await connect(server.connectString);
    expect(await newcomer.getChildren("/")).toEqual(["zookeeper"]);
    await newcomer.close();

    await Promise.all([server.close(), server.close()]);
    expect(existsSync(dataFolder(conf))).toBe(false);
    await expect(server.start()).rejects.toMatchObject({ code: "CLOSED" });
  });

  test("serves mutual TLS and requires SASL on request", async () => {
    const { key, cert } = await selfSigned();
    const tls = { key, cert, ca: cert };
    const sasl = { username: "ann", password: 'a "quoted" \\ password;' };
    await using server = await ZooKeeperServer.start({ tls, sasl: { users: { ann: sasl.password }, required: true } });
    await using proxy = await FaultProxy.start(server.secureConnectString);

    await using client = await connect(proxy.connectString, { tls, sasl });
    expect(await client.getChildren("/")).toEqual(["zookeeper"]);
    const refused = { code: "AUTH_FAILED" };
    await expect(connect(server.connectString, { sasl: { ...sasl, password: "no" } })).rejects.toMatchObject(refused);
    const anonymous = connect(server.secureConnectString, { tls: { ca: cert }, sasl, connectTimeoutMs: 1_000 });
    await expect(anonymous).rejects.toThrow(server.secureConnectString);
    await expect(expireSession(client, { server })).rejects.toMatchObject({ code: "SASL_REQUIRED" });
  });

  test("takes another port when its first is taken", async () => {
    const squatter = createServer((socket) => socket.on("error", () => {}).end("dataDir=/another/server"));
    await once(squatter.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => squatter.close());
    const { port } = squatter.address();
    vi.mocked(freePort).mockResolvedValueOnce(port);

    await using server = await ZooKeeperServer.start();
    expect(vi.mocked(freePort).mock.settledResults.map(({ value }) => value)).toContain(port);
    expect(server.connectString).not.toBe(`127.0.0.1:${port}`);
    expect(await server.command("ruok")).toBe("imok");
  });

  test("shows the log of a failed start", async () => {
    await expect(ZooKeeperServer.start({ config: { tickTime: "soon" } })).rejects.toThrow(
      /exited with code 2.*"soon"/s,
    );
  });

  test.for([
    [{ config: { clientPort: 1 } }, "config.clientPort"],
    [{ tls: { key: "no key", cert: "" } }, "tls.key"],
    [{ sasl: { users: { "a b": "x" } } }, "SASL user name"],
    [{ tickTime: 50 }, 'Unknown option "tickTime"'],
    [{ startTimeoutMs: Number.NaN }, "startTimeoutMs"],
  ])("refuses %j", async ([options, named]) => {
    const message = expect.stringContaining(named);
    await expect(ZooKeeperServer.start(options)).rejects.toMatchObject({ code: "BAD_ARGUMENTS", message });
  });

  test("dies with a parent that is killed, and leaves no data", async () => {
    await using parent = runScript(`
      import { ZooKeeperServer } from "zkmodel/testing";
      const server = await ZooKeeperServer.start();
      console.log(JSON.stringify([server.connectString, await server.command("conf")]));
    `);
    const [connectString, conf] = JSON.parse(await parent.nextLine());
    expect(existsSync(dataFolder(conf))).toBe(true);
    await parent.kill("SIGKILL");

    await until(() => !existsSync(dataFolder(conf)));
    const successor = await until(() =>
      FaultProxy.start(connectString, { port: Number(connectString.split(":")[1]) }).catch(() => undefined),
    );
    await successor.close();
  });
});
