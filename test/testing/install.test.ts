import { createHash } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { ZooKeeperServer } from "zkmodel/testing";
import { fetchRelease } from "../../src/testing/install/apache.js";
import { buildOnce, cachePath } from "../../src/testing/install/cache.js";
import { installedFiles } from "../../src/testing/install/debian.js";
import { run } from "../../src/testing/install/run.js";
import { findZooKeeper } from "../../src/testing/install/zookeeper.js";

const JARS = ["zookeeper-3.9.3.jar", "zookeeper-jute-3.9.3.jar"];
let folder;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "zkmodel-install-"));
  vi.stubEnv("XDG_CACHE_HOME", join(folder, "cache"));
});

afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(folder, { recursive: true });
});

const cached = () => readdirSync(join(folder, "cache", "zkmodel"));

function makeHome() {
  const home = join(folder, "release");
  mkdirSync(join(home, "lib"), { recursive: true });
  for (const name of [...JARS, "LICENSE.txt"]) writeFileSync(join(home, "lib", name), name);
  return home;
}

async function serveRelease() {
  makeHome();
  await run("tar", ["-czf", "release.tar.gz", "release"], folder);
  const archive = readFileSync(join(folder, "release.tar.gz"));
  const downloads = [];
  const server = createServer((request, response) => {
    downloads.push(request.url);
    response.writeHead(request.url === "/release.tar.gz" ? 200 : 404, { connection: "close" }).end(archive);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  const url = `http://127.0.0.1:${server.address().port}/release.tar.gz`;
  return { url, sha512: createHash("sha512").update(archive).digest("hex"), downloads };
}

describe("Apache's release", () => {
  test("is downloaded once for all callers, and can be used as a home", async () => {
    const release = await serveRelease();
    const [home, same] = await Promise.all([fetchRelease(release), fetchRelease(release)]);
    expect([same, await fetchRelease(release)]).toEqual([home, home]);
    expect(release.downloads).toHaveLength(1);
    expect(cached()).toEqual([basename(home)]);

    vi.stubEnv("ZOOKEEPER_HOME", home);
    expect((await findZooKeeper()).sort()).toEqual(JARS.map((name) => join(home, "lib", name)));
  });

  test("is refused with another checksum, and nothing of it is kept", async () => {
    const release = await serveRelease();
    await expect(fetchRelease({ ...release, sha512: "0".repeat(128) })).rejects.toThrow(`SHA-512 ${release.sha512}`);
    expect(cached()).toEqual([]);
  });

  test("names the address and the cause of a failed download, and is tried again", async () => {
    const release = await serveRelease();
    const url = `${release.url}.gone`;
    await expect(fetchRelease({ ...release, url })).rejects.toThrow(`Cannot download ${url}: HTTP status 404`);
    expect(existsSync(await fetchRelease(release))).toBe(true);
  });
});

test("a process that loses the race for a cache folder uses the winner's", async () => {
  const target = cachePath("race", []);
  await buildOnce(target, async (output) => {
    writeFileSync(join(output, "owner"), "loser");
    mkdirSync(target);
    writeFileSync(join(target, "owner"), "winner");
  });
  expect(readFileSync(join(target, "owner"), "utf8")).toBe("winner");
  expect(readdirSync(dirname(target))).toEqual([basename(target)]);
});

test("packages count as installed only with all their files", () => {
  const home = makeHome();
  expect(installedFiles({ one: [`/lib/${JARS[0]}`] }, home)).toEqual([join(home, "lib", JARS[0])]);
  expect(installedFiles({ one: [`/lib/${JARS[0]}`], two: ["/lib/other.jar"] }, home)).toBeUndefined();
});

test("a ZOOKEEPER_HOME without a server is an error, not a reason to use another", async () => {
  vi.stubEnv("ZOOKEEPER_HOME", folder);
  await expect(findZooKeeper()).rejects.toMatchObject({
    code: "BAD_ARGUMENTS",
    message: expect.stringContaining(`ZOOKEEPER_HOME (${folder})`),
  });
});

test("without Java, the error says where it looked and what to do", async () => {
  vi.stubEnv("JAVA_HOME", folder);
  await expect(ZooKeeperServer.start()).rejects.toMatchObject({
    code: "UNSUPPORTED",
    message: expect.stringMatching(/no working java in JAVA_HOME.*install Java, or use TestingServer/),
  });
});

test("TLS without Netty's jars is refused before a start", async () => {
  mkdirSync(join(folder, "bin"));
  writeFileSync(join(folder, "bin", "java"), "#!/bin/sh\n", { mode: 0o755 });
  vi.stubEnv("JAVA_HOME", folder);
  vi.stubEnv("ZOOKEEPER_HOME", makeHome());
  await expect(ZooKeeperServer.start({ tls: { key: "", cert: "" } })).rejects.toThrow("TLS needs Netty's jars");
});
