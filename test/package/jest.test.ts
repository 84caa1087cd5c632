import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { newProject, run, TOOLS } from "./support.js";

test("Jest runs it with ts-jest's stock preset", async () => {
  const project = newProject(inject("installed").app, "jest", { "zk.test.ts": "jest-spec.ts" });
  mkdirSync(join(project, "node_modules/@types"), { recursive: true });
  for (const name of ["ts-jest", "@types/jest"]) symlinkSync(join(TOOLS, name), join(project, "node_modules", name));
  writeFileSync(join(project, "jest.config.js"), 'module.exports = { preset: "ts-jest" };');
  const flags = ["--json", "--testTimeout=60000", "--no-watchman", `--cacheDirectory=${join(project, "cache")}`];
  const { stdout } = await run(project, process.execPath, join(TOOLS, "jest/bin/jest.js"), ...flags);
  expect(JSON.parse(stdout)).toMatchObject({ success: true, numPassedTests: 8 });
});
