import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { transformSync } from "esbuild";
import { expect, inject, test } from "vitest";
import { asDeveloped, install, JOB_OUTPUT, manifest, newProject, ROOT, run } from "./support.js";

const { scratch } = inject("installed");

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
