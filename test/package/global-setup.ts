import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { asDeveloped, install, manifest, newProject, ROOT, run, TOOLS } from "./support.js";

/** Packs the build, and installs it into the one project, `app`, that most tests share. */
export default async function setup({ provide }) {
  const scratch = mkdtempSync(join(tmpdir(), "zkmodel-package-"));
  const tarball = join(scratch, `zkmodel-${manifest.version}.tgz`);
  const app = newProject(scratch, "app");
  await run(ROOT, "npm", "pack", "--ignore-scripts", "--pack-destination", scratch);
  await Promise.all([
    install(app, tarball, asDeveloped("zod"), asDeveloped("@types/node")),
    existsSync(TOOLS) || run(ROOT, "npm", "run", "tools"),
  ]);
  provide("installed", { scratch, tarball, app });
  return () => rmSync(scratch, { recursive: true, force: true });
}
