import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { transformSync } from "esbuild";
import { expect, inject, test } from "vitest";
import { asDeveloped, install, JOB_OUTPUT, manifest, newProject, ROOT, run, tool } from "./support.js";

const { scratch, tarball } = inject("installed");

/** Runs the project's job.ts by `import`, by `require`, and on the CommonJS build. */
async function expectJobToRun(project) {
  const source = readFileSync(join(project, "job.ts"), "utf8");
  writeFileSync(join(project, "job.mjs"), transformSync(source, { loader: "ts" }).code);
  writeFileSync(join(project, "job.cjs"), transformSync(source, { loader: "ts", format: "cjs" }).code);
  for (const args of [["job.mjs"], ["job.cjs"], ["--no-experimental-require-module", "job.cjs"]]) {
    expect(await run(project, process.execPath, ...args)).toEqual(JOB_OUTPUT);
  }
}

test("it installs from a git URL", async () => {
  const project = newProject(scratch, "git", { "job.ts": "job.ts" });
  await install(project, `git+${pathToFileURL(ROOT)}`, asDeveloped("zod"));
  await expectJobToRun(project);
  const { stdout } = await run(project, join(project, "node_modules/.bin/zkmodel"), "--version");
  expect(stdout).toBe(`${manifest.version}\n`);
});

test.for(["3.25.76", "4.1.0"])("it installs beside zod %s, and compiles and runs on it", async (version) => {
  const files = { "job.ts": "job.ts", "library.ts": "library.ts", "required-zod.cjs": "required-zod.cjs" };
  const project = newProject(scratch, `zod ${version}`, files);
  await install(project, "--save-exact", `zod@${version}`, asDeveloped("@types/node"));
  await install(project, "--strict-peer-deps", tarball);
  const { packages } = JSON.parse(readFileSync(join(project, "package-lock.json"), "utf8"));
  expect(Object.keys(packages).flatMap((path) => (path.endsWith("/zod") ? packages[path].version : []))).toEqual([
    version,
  ]);

  const flags = ["--strict", "--noEmit", "--skipLibCheck", "--target", "es2021", "--module", "commonjs"];
  await run(project, tool("tsc"), ...flags, "job.ts", "library.ts");
  await expectJobToRun(project);
  const { stdout } = await run(project, process.execPath, "required-zod.cjs");
  expect(stdout).toMatch(/^{"port":10,"password":"\[secret\]"}\n.*field port.*Too small/);
});
