import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { Acl, connect } from "../../../src/index.js";
import { FaultProxy, ZooKeeperServer } from "../../../src/testing/index.js";
import { realZooKeeper, sharedServer, uniquePath, until } from "../../support/index.js";
import { hasOpenssl, makeCertificates } from "./certificates.js";
import { firstFailure } from "./first-failure.js";

const USERS = { bob: "s3cret", zoë: "pässwörd", wang: "密码é🔑", quoted: 'a"b\\c,d=e' };
const bob = { username: "bob", password: USERS.bob };

/** Every name leads to this machine. The wait is longer than a test's, so only a prompt refusal passes. */
const open = (hosts, options = {}) =>
  connect(hosts, { resolveHost: async () => ["127.0.0.1"], connectTimeoutMs: 600_000, ...options });
const named = (hosts, name = "zk.test") => hosts.replace("127.0.0.1", name);
const refusal = (reason) => ({ code: "AUTH_FAILED", message: expect.stringMatching(reason) });

describe.skipIf(!realZooKeeper || !hasOpenssl)("secured servers", () => {
  let pem: ReturnType<typeof makeCertificates>;
  /** Wants a client certificate on its TLS port, and takes SASL. */
  let mutual: ZooKeeperServer;
  /** Wants no certificate, and requires SASL. */
  let strict: ZooKeeperServer;

  beforeAll(async () => {
    pem = makeCertificates("DNS:zk.test");
    [mutual, strict] = await Promise.all([
      ZooKeeperServer.start({ tls: { ...pem.server, ca: pem.ca }, sasl: { users: USERS } }),
      ZooKeeperServer.start({ tls: pem.server, sasl: { users: USERS, required: true } }),
    ]);
    return () => Promise.all([mutual.close(), strict.close()]);
  });

  describe.concurrent("TLS", () => {
    test("carries a session, with SASL inside, across a reconnect", async () => {
      await using proxy = await FaultProxy.start(strict.secureConnectString);
      await using client = await open(named(proxy.connectString), { tls: { ca: pem.ca }, sasl: bob });
      const data = Buffer.alloc(500_000, "x");
      const { path } = await client.create(uniquePath(), data, { mode: "ephemeral", acl: [Acl.sasl("bob")] });
      proxy.cut();
      await until(() => client.state === "reconnected");
      expect((await client.getData(path)).data.equals(data)).toBe(true);
    });

    test("refuses a certificate from an unknown authority", async () => {
      await expect(open(named(strict.secureConnectString), { tls: true })).rejects.toMatchObject(
        refusal(/zk.test:\d+: its certificate was refused/),
      );
    });

    test.for(["other.test", "127.0.0.1"])("refuses a certificate that does not name %s", async (name) => {
      await expect(open(named(strict.secureConnectString, name), { tls: { ca: pem.ca } })).rejects.toMatchObject(
        refusal(/does not match certificate's altnames/),
      );
    });

    test("verifies servername if it is given, and else the host's name", async () => {
      for (const [host, servername] of [
        ["127.0.0.1", "zk.test"],
        ["zk.test", undefined],
      ]) {
        const tls = { ca: pem.ca, servername };
        await using client = await open(named(strict.secureConnectString, host), { tls, sasl: bob });
        expect(client.state).toBe("connected");
      }
    });

    test("takes the refusal of a custom identity check as final", async () => {
      const tls = { ca: pem.ca, checkServerIdentity: () => new Error("not the pinned key") };
      await expect(open(strict.secureConnectString, { tls })).rejects.toMatchObject(refusal(/not the pinned key/));
    });

    test("gives a client the identity of its certificate", async () => {
      await using client = await open(named(mutual.secureConnectString), { tls: { ca: pem.ca, ...pem.client } });
      await using plain = await open(mutual.connectString);
      const { path } = await client.create(uniquePath(), "x", { acl: [Acl.x509("CN=billing")] });
      expect(String((await client.getData(path)).data)).toBe("x");
      await expect(plain.getData(path)).rejects.toMatchObject({ code: "NO_AUTH" });
    });

    test.for(["no", "a stranger's"])("fails at once with %s client certificate", async (kind) => {
      const tls = { ca: pem.ca, ...(kind === "no" ? {} : pem.stranger) };
      await expect(open(named(mutual.secureConnectString), { tls })).rejects.toMatchObject(
        refusal(/it refused our certificate/),
      );
    });

    test("is named as a cause when only one side speaks it", async () => {
      expect(await firstFailure(mutual.secureConnectString)).toContain("TLS");
      expect(await firstFailure(mutual.connectString, { tls: true })).toContain("TLS");
    });

    test("asks a function for the certificate at each connection", async () => {
      let certificate = pem.client;
      await using proxy = await FaultProxy.start(mutual.secureConnectString);
      await using client = await open(named(proxy.connectString), {
        tls: async () => ({ ca: pem.ca, ...certificate }),
      });
      const identity = async () => {
        const { path } = await client.create(uniquePath(), "", { acl: [Acl.creator()] });
        return [client.sessionId, (await client.getAcl(path)).acl];
      };
      const { sessionId } = client;
      expect(await identity()).toEqual([sessionId, [Acl.x509("CN=billing")]]);
      certificate = pem.renewed;
      proxy.cut();
      await until(() => client.state === "reconnected");
      expect(await identity()).toEqual([sessionId, [Acl.x509("CN=renewed")]]);
    });

    test.for([
      ["throws", () => readFileSync("/missing.pem"), /the tls function failed: ENOENT/],
      ["rejects", () => Promise.reject(new Error("sealed")), /the tls function failed: sealed/],
      ["hangs", () => new Promise(() => {}), /no answer from the tls function within/],
      ["gives nothing", () => undefined, /must give an object of TLS options/],
      ["gives false", () => false, /must give an object of TLS options/],
      [
        "gives half a renewal",
        () => ({ key: pem.client.key, cert: pem.renewed.cert }),
        /tls function failed.*mismatch/,
      ],
    ])("names a function that %s, and asks it again", async ([, broken, cause]) => {
      const hosts = named(mutual.secureConnectString);
      const options = { resolveHost: async () => ["127.0.0.1"], sessionTimeoutMs: 2000 };
      expect(await firstFailure(hosts, { ...options, tls: broken })).toMatch(cause);
      const tls = vi.fn(() => ({ ca: pem.ca, ...pem.client })).mockImplementationOnce(broken);
      await using client = await open(hosts, { ...options, tls });
      expect(await client.exists("/")).not.toBeNull();
    });

    test("refuses an unusable key before it connects, without quoting it", async () => {
      const error = await open(mutual.secureConnectString, { tls: { key: "s3cret" } }).catch((thrown) => thrown);
      expect(error.code).toBe("BAD_ARGUMENTS");
      expect(inspect(error)).not.toContain("s3cret");
    });
  });

  describe.concurrent("SASL", () => {
    test.for(Object.entries(USERS))("logs %s in", async ([username, password]) => {
      await using client = await open(mutual.connectString, { sasl: { username, password } });
      await using plain = await open(mutual.connectString);
      const { path } = await client.create(uniquePath(), "x", { acl: [Acl.creator()] });
      expect((await client.getAcl(path)).acl).toEqual([Acl.sasl(username)]);
      await expect(plain.getData(path)).rejects.toMatchObject({ code: "NO_AUTH" });
    });

    test.for(["bob", "nobody"])("fails at once for %s with a wrong password, without quoting it", async (username) => {
      for (const server of [mutual, strict]) {
        const error = await open(server.connectString, { sasl: { username, password: "hunter2" } }).catch((e) => e);
        expect(error).toMatchObject(refusal(/refused the SASL user name or password/));
        expect(inspect(error, { depth: null })).not.toContain("hunter2");
      }
    });

    test("that is required fails connect at once for a client without it", async () => {
      await expect(open(strict.connectString)).rejects.toMatchObject(refusal(/set the sasl or auth option/));
    });

    test("is never silently left out on a server without it", async () => {
      await expect(open(sharedServer(), { sasl: bob })).rejects.toMatchObject(refusal(/not set up for SASL/));
    });

    test("that is required does not keep a lost session from being closed", async () => {
      await using proxy = await FaultProxy.start(strict);
      await using client = await open(proxy.connectString, { sasl: bob, sessionTimeoutMs: 3000 });
      const { path } = await client.create(uniquePath(), "", { mode: "ephemeral" });
      proxy.keepSessionsAlive();
      proxy.down();
      await until(() => client.state === "lost");
      proxy.heal();
      expect(await client.exists(path)).toBeNull();
    });
  });
});
