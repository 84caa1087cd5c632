import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { checkReport, ENTRIES } from "./api-report.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const scratch = mkdtempSync(join(tmpdir(), "zkmodel-package-"));
const tarball = join(scratch, `zkmodel-${manifest.version}.tgz`);
const tool = (name) => join(ROOT, "node_modules/.bin", name);
// The variables that `npm run` sets would point a nested npm back at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_config_local_prefix|npm_package_|ZK_HOSTS)/.test(name)),
);

async function run(cwd, program, ...args) {
  try {
    return await promisify(execFile)(program, args, { cwd, env });
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`);
  }
}

const MAIN_JOB = `
async function main() {
  const server = await TestingServer.start();
  const client = await connect(server.connectString);
  const Database = ModelSpec.of("/config/{env}/db", z.object({ host: z.string(), port: z.int().default(5432) }));
  const databases = ModeledFramework.wrap(client, Database);
  const lease = await new Mutex(client, "/lock").acquire();
  await databases.resolved({ env: "prod" }).set({ host: "db1" });
  await lease.release();
  for await (const event of databases.watch()) {
    if (event.type === "synced") break;
    if (event.type === "added") console.log(event.params.env, event.value.host, event.value.port);
  }
  await databases.resolved({ env: "none" }).read().catch((error) => console.log(error instanceof ZkError));
  await client.close();
  await server.close();
}
void main();
`;
const IMPORTS = [
  ["{ connect, ModeledFramework, ModelSpec, ZkError }", "zkmodel"],
  ["{ Mutex }", "zkmodel/recipes"],
  ["{ TestingServer }", "zkmodel/testing"],
  ["{ z }", "zod"],
];
const ESM = IMPORTS.map(([names, from]) => `import ${names} from "${from}";\n`).join("") + MAIN_JOB;
const CJS = IMPORTS.map(([names, from]) => `const ${names} = require("${from}");\n`).join("") + MAIN_JOB;
/** A user's own package must be able to export what it infers. */
const LIBRARY = `
import { type AsyncClient, ModeledFramework, ModelSpec, SchemaRegistry, watchModels, ZPath } from "zkmodel";
import { z } from "zod";
export const Database = ModelSpec.of("/config/{env}/db", z.object({ host: z.string() }), { name: "db" });
export const registry = new SchemaRegistry([Database]);
export const path = ZPath.parseWithIds("/a/{b}").child(ZPath.parameter("c"));
export function open(client: AsyncClient) {
  const all = ModeledFramework.wrap(client, Database);
  const one = all.resolved({ env: "prod" });
  const results = client.transaction([one.createOp({ host: "" })]);
  const raw = client.getData("/");
  return { all, cache: all.cached(), events: watchModels(client, registry), node: one.readAsZNode(), results, raw };
}
`;
const OUTPUT = { stdout: "prod db1 5432\ntrue\n", stderr: "" };

beforeAll(() => run(ROOT, "npm", "pack", "--ignore-scripts", "--pack-destination", scratch));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

test("publint and attw pass", async () => {
  expect((await run(ROOT, tool("publint"), "run", "--strict", tarball)).stdout).toContain("All good");
  await run(ROOT, tool("attw"), tarball);
});

test("the console adds less than 300 KB, and no dependency", async () => {
  const files = (await run(ROOT, "tar", "-tzf", tarball)).stdout.match(/(?<=^package\/).*/gm);
  const hasServerCode = (file) => readFileSync(join(ROOT, file), "utf8").includes("\n// src/cli/ui/api.ts\n");
  const own = files.filter((file) => /^(dist|docs)\/console\b/.test(file) || hasServerCode(file));
  expect(own).toEqual(expect.arrayContaining(["dist/console/app.js", "dist/console/app.css"]));
  expect(own.filter(hasServerCode)).toHaveLength(1);
  expect(own.reduce((sum, file) => sum + statSync(join(ROOT, file)).size, 0)).toBeLessThan(300_000);
  expect(manifest.dependencies).not.toHaveProperty("preact");
});

test.for(ENTRIES)("the API report of %s is current (`npm run api` renews it), and has no `any`", (entry) => {
  expect(checkReport(entry)).toBe(true);
  expect(readFileSync(join(ROOT, `api/${entry}.api.md`), "utf8")).not.toMatch(/[:<,|=(] ?any\b/);
});

describe.for([
  ["a tarball", tarball],
  ["a git URL", `git+${pathToFileURL(ROOT)}`],
])("installed from %s", ([origin, source]) => {
  const app = join(scratch, origin.replaceAll(" ", "-"));
  const write = (name, text) => writeFileSync(join(app, name), text);

  beforeAll(async () => {
    mkdirSync(app);
    write("package.json", '{ "private": true }');
    const others = ["zod", "@types/node"].map((name) => `${name}@${manifest.devDependencies[name]}`);
    await run(app, "npm", "install", "--prefer-offline", "--allow-git=all", source, ...others);
  });

  test("it runs from ESM and from CommonJS", async () => {
    write("job.mjs", ESM);
    write("job.cjs", CJS);
    expect(await run(app, process.execPath, "job.mjs")).toEqual(OUTPUT);
    expect(await run(app, process.execPath, "job.cjs")).toEqual(OUTPUT);
  });

  test("its command runs", async () => {
    expect((await run(app, join(app, "node_modules/.bin/zkmodel"), "--version")).stdout).toBe(`${manifest.version}\n`);
  });

  test.for([
    ["nodenext", "nodenext", ["typed.mts", "typed.cts"]],
    ["bundler", "esnext", ["typed.mts"]],
  ] as const)("it compiles under tsc with %s", async ([resolution, module, files]) => {
    for (const file of files) write(file, ESM);
    copyFileSync(join(ROOT, "examples/watch-config.ts"), join(app, "example.mts"));
    write("library.mts", LIBRARY);
    const flags = [
      "--strict",
      "--declaration",
      "--target",
      "es2022",
      "--module",
      module,
      "--moduleResolution",
      resolution,
    ];
    await run(app, tool("tsc"), ...flags, "--outDir", resolution, ...files, "example.mts", "library.mts");
    for (const file of files) {
      expect(await run(app, process.execPath, join(resolution, file.replace(/ts$/, "js")))).toEqual(OUTPUT);
    }
    expect((await run(app, process.execPath, join(resolution, "example.mjs"))).stdout).toMatch(
      /invalid.*stale.*removed/s,
    );
  });

  test("importing zkmodel loads no recipes, testing, native, command-line or console code", async () => {
    write(
      "hooks.mjs",
      'import { writeSync } from "node:fs"; export const load = (url, context, next) => (writeSync(1, url + "\\n"), next(url, context));',
    );
    write(
      "load.mjs",
      'import { register } from "node:module"; register("./hooks.mjs", import.meta.url); await import("zkmodel");',
    );
    const urls = (await run(app, process.execPath, "load.mjs")).stdout.trim().split("\n");
    const own = urls.filter((url) => url.includes("/zkmodel/dist/")).map((url) => readFileSync(new URL(url), "utf8"));
    const sources = own.flatMap((text) => text.match(/^\/\/ src\/.*/gm) ?? []);
    expect(sources).toContain("// src/async/client.ts");
    expect(sources.filter((name) => /src\/(cli|testing|recipes|driver\/native)\//.test(name))).toEqual([]);
    expect(
      urls.filter((url) =>
        /node_modules\/(commander|yaml|properties-file|diff)\/|\/dist\/console\/|node:(child_process|http)\b/.test(url),
      ),
    ).toEqual([]);
  });
});
