import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { JOB_OUTPUT, newProject, ROOT, run, TOOLS, tool } from "./support.js";

const { app } = inject("installed");
const TSC = {
  oldest: join(TOOLS, "typescript/bin/tsc"),
  own: tool("tsc"),
  newest: join(TOOLS, "typescript-newest/bin/tsc"),
};
const COMMONJS = { "job.ts": "job.ts", "library.ts": "library.ts" };
const ESM = { "job.mts": "job.ts", "library.mts": "library.ts" };
const BOTH = { "job.cts": "job.ts", "library.cts": "library.ts", "mixed.mts": "mixed.mts", "job.mts": "job.ts" };

function compile(project, version, options) {
  const compilerOptions = { strict: true, target: "es2021", types: ["node"], outDir: "out", ...options };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions }));
  return run(project, process.execPath, TSC[version], "--pretty", "false");
}

// The rows without `skipLibCheck` check the package's own declarations too.
test.for([
  ["oldest", "commonjs", COMMONJS, { skipLibCheck: true }],
  ["oldest", "nodenext", { ...BOTH, "esm.mts": "library.ts" }, {}],
  ["own", "node16", BOTH, { skipLibCheck: true }],
  ["own", "esnext", ESM, { moduleResolution: "bundler", skipLibCheck: true }],
  ["newest", "nodenext", { ...BOTH, "esm.mts": "library.ts" }, {}],
] as const)("the %s TypeScript compiles it for %s, and the result runs", async ([version, module, files, options]) => {
  const project = newProject(app, `${version} ${module}`, files);
  await compile(project, version, { module, declaration: true, ...options });
  const jobs = Object.keys(files).filter((file) => file.startsWith("job."));
  for (const job of jobs) {
    expect(await run(project, process.execPath, join("out", job.replace(/ts$/, "js")))).toEqual(JOB_OUTPUT);
  }
});

test.for(["oldest", "newest"])("the %s TypeScript refuses just the marked lines of the type tests", async (version) => {
  const project = newProject(app, `${version} types`);
  writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  mkdirSync(join(project, "cases"));
  copyFileSync(join(ROOT, "test/types/same.ts"), join(project, "same.ts"));
  const marked = readdirSync(join(ROOT, "test/types/cases")).flatMap((name) => {
    const source = readFileSync(join(ROOT, "test/types/cases", name), "utf8");
    if (source.includes("../src/")) return [];
    writeFileSync(join(project, "cases", name), source);
    const isMark = source.split("\n").map((line) => /^\s*\/\/ error: /.test(line));
    return isMark.flatMap((mark, index) => (!mark && isMark[index - 1] ? `cases/${name}(${index + 1}` : []));
  });
  expect(marked.length).toBeGreaterThan(50);
  const options = { module: "nodenext", target: "es2022", noUncheckedIndexedAccess: true, skipLibCheck: true };
  const output = await compile(project, version, { ...options, noEmit: true }).then(String, ({ message }) => message);
  expect(new Set(output.match(/^\S+\(\d+(?=,\d+\): error)/gm))).toEqual(new Set(marked));
  expect(output).toMatch(/Argument of type '"prdo"' is not assignable/);
  expect(output).toMatch(/Argument of type 'string' is not assignable to parameter of type 'number'/);
});
