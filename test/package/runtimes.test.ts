import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync, transformSync } from "esbuild";
import { afterAll, beforeAll, describe, expect, inject, test } from "vitest";
import { JOB_OUTPUT, manifest, newProject, ROOT, run, TOOLS } from "./support.js";

const { app } = inject("installed");
const installed = join(app, "node_modules/zkmodel");
const project = newProject(app, "runtimes", { "one-copy.mjs": "one-copy.mjs", "required.cjs": "required.cjs" });
const binary = (name, file) => join(TOOLS, `${name}-${process.arch}`, file);

let server;
beforeAll(async () => {
  const write = (file, source, options) => {
    const { code } = transformSync(readFileSync(source, "utf8"), { loader: "ts", ...options });
    writeFileSync(join(project, file), code);
  };
  const example = join(installed, "examples/watch-config.ts");
  write("example.mjs", example, {});
  write("example-without-using.mjs", example, { target: "node20" });
  write("job.mjs", join(ROOT, "test/package/fixtures/job.ts"), {});
  write("job.cjs", join(ROOT, "test/package/fixtures/job.ts"), { format: "cjs" });
  const { TestingServer } = await import(pathToFileURL(join(installed, "dist/testing.js")).href);
  server = await TestingServer.start();
});
afterAll(() => server.close());

describe.for([
  ["this Node", [process.execPath], "example-without-using.mjs"],
  ["Node 22", [binary("node22", "bin/node")], "example-without-using.mjs"],
  ["Node 24", [binary("node24", "bin/node")], "example.mjs"],
  ["Bun", [binary("bun", "bin/bun"), "--no-install"], "example.mjs"],
  ["Deno", [binary("deno", "deno"), "run", "--allow-all", "--cached-only", "--no-code-cache"], "example.mjs"],
] as const)("%s", ([name, [program, ...flags], example]) => {
  const start = (...args) => run(project, program, ...flags, ...args);
  // The other runtimes are installed as Linux binaries.
  const smoke = test.runIf(process.platform === "linux" || program === process.execPath);

  smoke("runs the example", async () => {
    expect((await start(example)).stdout).toMatch(/invalid.*stale.*removed/s);
  });

  smoke.for(["job.mjs", "job.cjs"])("runs models and a lock from %s", async (job) => {
    expect(await start(job)).toEqual(JOB_OUTPUT);
  });

  smoke("runs the command", async () => {
    const zkmodel = (...args) =>
      start(join(installed, manifest.bin.zkmodel), ...args, "--server", server.connectString);
    await zkmodel("set", `/${name}`, name);
    expect((await zkmodel("get", `/${name}`)).stdout.trim()).toBe(name);
  });

  smoke("holds one copy for import and require", async () => {
    expect(await start("one-copy.mjs")).toEqual({ stdout: "[]\n", stderr: "" });
  });
});

test("a bundle holds one copy for import and require", async () => {
  const outfile = join(project, "bundle.mjs");
  const banner = { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' };
  buildSync({
    entryPoints: [join(project, "one-copy.mjs")],
    outfile,
    banner,
    bundle: true,
    platform: "node",
    format: "esm",
  });
  expect((await run(project, process.execPath, outfile)).stdout).toBe("[]\n");
});

test("a Node that cannot require ES modules runs the CommonJS build", async () => {
  expect(await run(project, process.execPath, "--no-experimental-require-module", "job.cjs")).toEqual(JOB_OUTPUT);
});
