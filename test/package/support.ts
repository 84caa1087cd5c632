import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const TOOLS = join(ROOT, "test/package/tools/node_modules");
export const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
export const tool = (name) => join(ROOT, "node_modules/.bin", name);

/** What fixtures/job.ts prints. */
export const JOB_OUTPUT = { stdout: "prod db1 5432\nhost: db2\nhost=db2\n1970\ntrue function\n", stderr: "" };

export const env = {
  // The variables that `npm run` sets would point a nested npm back at this checkout.
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_config_local_prefix|npm_package_|ZK_|NODE_PATH)/.test(name)),
  ),
  NO_COLOR: "1",
  // Deno would ask for its newest release, and Bun would report a crash.
  DENO_NO_UPDATE_CHECK: "1",
  DO_NOT_TRACK: "1",
};

export async function run(cwd, program, ...args) {
  try {
    return await promisify(execFile)(program, args, { cwd, env, timeout: 200_000 });
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`);
  }
}

export async function install(project, ...packages) {
  await run(project, "npm", "install", "--prefer-offline", "--no-audit", "--allow-git=all", ...packages);
}

/** Makes a CommonJS project. One inside another finds the packages that the outer one has installed. */
export function newProject(parent, name, fixtures: Record<string, string> = {}) {
  const project = join(parent, name.replace(/\W+/g, "-"));
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "private": true }');
  for (const [file, fixture] of Object.entries(fixtures)) {
    copyFileSync(join(ROOT, "test/package/fixtures", fixture), join(project, file));
  }
  return project;
}

/** A package as this project is developed with it. */
export const asDeveloped = (name) => `${name}@${manifest.devDependencies[name]}`;
