import { createPrivateKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { describe, expect } from "vitest";
import { TestingServer, ZooKeeperServer } from "../../src/testing/index.js";
import { hasOpenssl, makeCertificates } from "../driver/wire/certificates.js";
import { realZooKeeper, until } from "../support/index.js";
import { ENCODINGS, failure, start, test } from "./support.js";

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

describe.concurrent("usage", () => {
  test("--version is the package's", async () => {
    expect(await start(["--version"])).toMatchObject({ code: 0, out: `${JSON.parse(read("package.json")).version}\n` });
  });

  test.for(["-V", "set --version", "--version --help"])("zkmodel %s prints the version too", async (line) => {
    expect(await start(line.split(" "))).toMatchObject({ code: 0, out: (await start(["--version"])).out });
  });

  test("every command has examples, and the manual names every option", async () => {
    const { out: overview } = await start([]);
    const commands = overview.match(/(?<=^ {2})[a-z]+(?= (?:\[options\]|<path>|\[path\])| {2})/gm);
    expect(commands).toHaveLength(28);
    const helps = await Promise.all(commands.map(async (name) => (await start([name, "--help"])).out));
    for (const help of helps) expect(help).toMatch(/Examples:\n {2}zkmodel /);
    const manual = read("docs/reference/cli.md");
    expect(
      [overview, ...helps]
        .join()
        .match(/--[a-z][a-z-]+/g)
        .filter((flag) => !manual.includes(flag)),
    ).toEqual([]);
  });

  test.for([
    ["gett /a", /Unknown command 'gett' \(Did you mean get\?\)/],
    ["help gett", /Name a command: get, set/],
    ["get", /Missing required argument 'path'/],
    ["get a", /must start with "\/"/],
    ["get /a", /No server.*ZK_HOSTS/],
    ["set /a two words", /Too many arguments/],
    ["set /a b --file c", /not both/],
    ["set /a b --if-version -1", /whole number/],
    ["set /a b --version 0", /--version prints the version of zkmodel.*--if-version/],
    ["--version rm /a", /--version prints the version of zkmodel/],
    ["set /a -Very", /--version prints the version of zkmodel/],
    ["set /a b --version --timeout x", /whole number/],
    ["ls --password=s3cret", /Unknown option '--password'\n/],
  ])("zkmodel %s is wrong", async ([line, reason]) => {
    expect(await start(line.split(" "))).toMatchObject({ ...failure(2, reason), out: "" });
  });

  test("a malformed login is not shown, and not dropped", async ({ cli }) => {
    const err = "zkmodel: ZK_SASL must hold user:password, on one line\n";
    for (const ZK_SASL of ["s3cret", ""])
      expect(await cli(["ls"], { env: { ZK_SASL } })).toMatchObject({ code: 2, err });
  });

  test("a server that is down gives 6, after progress on a terminal only", async ({ proxy }) => {
    proxy.down();
    const argv = ["ls", "-s", proxy.connectString];
    expect(await start([...argv, "--timeout=1"])).toMatchObject(failure(6, /127.0.0.1/));
    const run = start([...argv, "--timeout=600"], { tty: true, env: { NO_COLOR: "1" } });
    await until(() => run.err().includes("Connecting to"));
    expect((await run.interrupt()).err.split("\r").at(-1)).toBe("\x1b[Kzkmodel: Interrupted\n");
  });

  test("serve says that its port is taken", async () => {
    await using server = await TestingServer.start();
    expect(await start(["serve", "--port", `${server.port}`])).toMatchObject(failure(1, /in use/));
  });

  test.skipIf(!realZooKeeper || !hasOpenssl)("logs in with mutual TLS and SASL", async ({ file }) => {
    const pem = makeCertificates("DNS:zk.test");
    const sasl = { users: { bob: "pä:ss" } };
    await using server = await ZooKeeperServer.start({ tls: { ...pem.server, ca: pem.ca }, sasl });
    const ca = file("ca", ENCODINGS["UTF-16LE"](pem.ca.replaceAll("\n", "\r\n")));
    const encryption = { type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "open sesame" } as const;
    const key = createPrivateKey(pem.client.key).export(encryption);
    const argv = ["ls", "-s", server.secureConnectString, "--timeout=60", "--tls-servername=zk.test"];
    argv.push("--tls-cert", file("cert", pem.client.cert), "--tls-key", file("key", key));
    expect(await start(argv)).toMatchObject(failure(2, /give its passphrase/));
    argv.push("--tls-passphrase-file", file("passphrase", "open sesame\n"));
    const login = ["--sasl-file", file("login", "\ufeffbob:pä:ss\r\n")];
    expect(await start([...argv, "--tls-ca", ca, ...login])).toMatchObject({ code: 0, out: "zookeeper\n" });
    expect((await start([...argv, "--tls-ca", ca], { env: { ZK_SASL: "bob:wrong" } })).code).toBe(7);
    expect(await start(argv)).toMatchObject(failure(7, /certificate/));
    expect(await start([...argv, "--tls-ca", file("jks", "\xfe\xed")])).toMatchObject(failure(2, /not PEM/));
  });
});
