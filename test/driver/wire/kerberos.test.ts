import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import Module from "node:module";
import { createConnection, createServer } from "node:net";
import { Command } from "commander";
import { beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { addConnectionFlags, connectOptionsOf } from "../../../src/cli/connection.js";
import { requestTicket } from "../../../src/driver/session/kerberos.js";
import { Acl, connect } from "../../../src/index.js";
import { FaultProxy, ZooKeeperServer } from "../../../src/testing/index.js";
import { realZooKeeper, sharedServer, uniquePath } from "../../support/index.js";
import { PEER_MODULES } from "../contract/drivers.js";
import { firstFailure } from "./first-failure.js";
import { hasKerberos, REALM, startKdc } from "./kdc.js";

const kerberos = { sasl: { mechanism: "GSSAPI" }, resolveHost: async () => ["127.0.0.1"] };
const named = (hosts, name = "zk.test") => hosts.replace("127.0.0.1", name);
/** The wait is longer than a test's, so only a prompt refusal passes. */
const open = (hosts, options = {}) => connect(hosts, { ...kerberos, connectTimeoutMs: 600_000, ...options });
const withService = (service) => ({ sasl: { mechanism: "GSSAPI", service } });
const refusal = (reason) => ({ code: "AUTH_FAILED", message: expect.stringMatching(reason) });

test("Kerberos without its package says what to install", async () => {
  await expect(open(sharedServer())).rejects.toMatchObject({
    code: "UNSUPPORTED",
    message: expect.stringContaining("npm install kerberos"),
  });
});

// The Kerberos library reads the process's environment, so these tests take turns.
describe.skipIf(!realZooKeeper || !hasKerberos())("Kerberos", () => {
  let kdc: Awaited<ReturnType<typeof startKdc>>;
  let server: ZooKeeperServer;
  let hosts: string;
  let cache: string;

  beforeAll(async () => {
    vi.stubEnv("NODE_PATH", PEER_MODULES);
    Module._initPaths();
    kdc = await startKdc(["billing", "reports", "retired", "zookeeper/zk.test", "zookeeper/other.test"]);
    vi.stubEnv("KRB5_CONFIG", kdc.config);
    return () => kdc.close();
  });

  beforeAll(async () => {
    server = await kdc.startZooKeeper("zookeeper/zk.test");
    hosts = named(server.connectString);
    return () => server.close();
  });

  beforeEach(() => {
    cache = kdc.file(randomUUID());
    vi.stubEnv("KRB5CCNAME", cache);
    vi.stubEnv("KRB5_CLIENT_KTNAME", kdc.file("no-keytab"));
  });

  const expiry = () => expect.poll(() => kdc.hasValidTicket(cache), { interval: 200 }).toBe(false);

  test("gives a client the identity of its ticket", async () => {
    await kdc.kinit(cache, "billing");
    await using billing = await open(hosts);
    await kdc.kinit(cache, "reports");
    await using reports = await open(hosts);
    const { path } = await billing.create(uniquePath(), "x", { acl: [Acl.sasl(`billing@${REALM}`)] });
    expect(String((await billing.getData(path)).data)).toBe("x");
    await expect(reports.getData(path)).rejects.toMatchObject({ code: "NO_AUTH" });
  });

  test("reconnects in the same session once an expired ticket is replaced, and after a renewal", async () => {
    await kdc.kinit(cache, "billing");
    await using proxy = await FaultProxy.start(server);
    await using client = await open(named(proxy.connectString));
    const { sessionId } = client;
    const { path } = await client.create(uniquePath(), "x", { mode: "ephemeral", acl: [Acl.creator()] });
    const read = () =>
      client.getData(path).then(
        ({ data }) => String(data),
        ({ code, message }) => `${code} ${message}`,
      );

    await kdc.kinit(cache, "billing", "-l", "1s");
    await expiry();
    expect(await read()).toBe("x");
    proxy.cut();
    await expect.poll(read).toMatch(/^AUTH_FAILED .*ticket has expired: run kinit/);
    await kdc.kinit(cache, "billing", "-r", "1h");
    await expect.poll(read).toBe("x");

    await kdc.renew(cache);
    proxy.cut();
    expect(await read()).toBe("x");
    expect(client.sessionId).toBe(sessionId);
  });

  test("gets its ticket from a keytab", async () => {
    vi.stubEnv("KRB5_CLIENT_KTNAME", kdc.keytab("reports"));
    await using client = await open(hosts);
    const { path } = await client.create(uniquePath(), "", { acl: [Acl.creator()] });
    expect((await client.getAcl(path)).acl).toEqual([Acl.sasl(`reports@${REALM}`)]);
  });

  test("fails at once with a keytab whose principal has been removed", async () => {
    await kdc.remove("retired");
    vi.stubEnv("KRB5_CLIENT_KTNAME", kdc.keytab("retired"));
    await expect(open(hosts)).rejects.toMatchObject(refusal(/the KDC refused this client's principal or key/));
  });

  test("takes a whole service name from the command's flag, for a host given by address", async () => {
    await kdc.kinit(cache, "billing");
    const optionsOf = (...argv) => {
      const program = new Command();
      addConnectionFlags(program);
      return connectOptionsOf(program.parse(["--timeout=60", ...argv], { from: "user" }).opts(), {});
    };
    await using client = await connect(server.connectString, await optionsOf("--kerberos-service=zookeeper/zk.test"));
    expect(await client.exists("/")).not.toBeNull();
    expect((await optionsOf("--kerberos")).sasl).toEqual({ mechanism: "GSSAPI" });
    await expect(optionsOf("--kerberos", "--sasl-file=login")).rejects.toThrow("either --kerberos or --sasl-file");
  });

  test("fails at once without a ticket", async () => {
    await expect(open(hosts)).rejects.toMatchObject(refusal(/there is no Kerberos ticket: run kinit/));
  });

  test("fails at once with a wrong service name", async () => {
    await kdc.kinit(cache, "billing");
    await expect(open(hosts, withService("zk"))).rejects.toMatchObject(refusal(/check sasl.service.*zk\/zk.test/));
    await expect(open(named(server.connectString, "other.test"))).rejects.toMatchObject(
      refusal(/it refused the Kerberos ticket for zookeeper\/other.test/),
    );
  });

  test("is never silently left out on a server without it", async () => {
    await kdc.kinit(cache, "billing");
    await expect(open(named(sharedServer()))).rejects.toMatchObject(refusal(/not set up for Kerberos/));
    await using digest = await ZooKeeperServer.start({ sasl: { users: { bob: "s3cret" } } });
    await expect(open(named(digest.connectString))).rejects.toMatchObject(
      refusal(/not set up for Kerberos, but for DIGEST-MD5/),
    );
  });

  test("is named to a client that offers a password", async () => {
    await expect(open(hosts, { sasl: { username: "bob", password: "s3cret" } })).rejects.toMatchObject(
      refusal(/not set up for SASL DIGEST-MD5.*GSSAPI/),
    );
  });

  test("refuses a server whose proof is wrong", async () => {
    await kdc.kinit(cache, "billing");
    // The token id of a Kerberos reply, and the tag of the message after it.
    const proof = Buffer.of(0x02, 0x00, 0x6f);
    const relay = createServer((socket) => {
      const upstream = createConnection(Number(hosts.split(":")[1]), "127.0.0.1");
      socket
        .on("error", () => {})
        .on("close", () => upstream.destroy())
        .pipe(upstream);
      upstream
        .on("error", () => {})
        .on("data", (chunk) => {
          if (chunk.includes(proof)) chunk[chunk.length - 1] ^= 1;
          socket.write(chunk);
        });
    });
    await once(relay.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void relay.close());
    await expect(open(`zk.test:${relay.address().port}`)).rejects.toMatchObject(
      refusal(/did not prove that it is zookeeper\/zk.test/),
    );
  });

  test.for(["ticket", "keytab", "keytab and an expired ticket"])(
    "waits for a KDC that is down, with a %s",
    async (source) => {
      if (source === "ticket") await kdc.kinit(cache, "billing");
      else vi.stubEnv("KRB5_CLIENT_KTNAME", kdc.keytab("billing"));
      if (source.includes("expired")) await kdc.kinit(cache, "billing", "-l", "1s").then(expiry);
      await kdc.stop();
      const connecting = open(hosts);
      connecting.catch(() => {});
      try {
        expect(await firstFailure(hosts, kerberos)).toMatch(/Kerberos gave no ticket.*Cannot contact any KDC/);
      } finally {
        await kdc.start();
      }
      await using client = await connecting;
      expect(client.state).toBe("connected");
    },
  );

  test("leaves files, and servers whose ticket is cached, usable while the KDC hangs", async () => {
    await kdc.kinit(cache, "billing");
    await (await open(hosts)).close();
    kdc.freeze();
    onTestFinished(() => void kdc.thaw());
    const gaveUp = vi.fn();
    requestTicket("zookeeper", "first.test", new AbortController().signal).catch(gaveUp);
    // More clients than Node has threads.
    const stuck = ["a", "b", "c", "d", "e"].map((name) =>
      firstFailure(named(server.connectString, `${name}.test`), { ...kerberos, sessionTimeoutMs: 400 }),
    );
    for (const cause of await Promise.all(stuck)) expect(cause).toMatch(/no Kerberos ticket from the KDC within/);
    expect(await readFile(kdc.config, "utf8")).toContain(REALM);
    await using client = await open(hosts);
    expect(await client.exists("/")).not.toBeNull();
    expect(gaveUp).not.toHaveBeenCalled();
  });
});
