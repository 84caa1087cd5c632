// Writes api/*.api.md from dist. `npm run api` runs it.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { Extractor, ExtractorConfig, ExtractorLogLevel } from "@microsoft/api-extractor";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const { exports: subpaths } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
export const ENTRIES = ["index", "recipes", "testing", "native"];

/** Whether the committed report of an entry is true of the build. With `update` it is made so. */
export function checkReport(entry: string, update = false): boolean {
  const quiet = { default: { logLevel: ExtractorLogLevel.None } };
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: `${ROOT}package.json`,
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: ROOT + subpaths[entry === "index" ? "." : `./${entry}`].types,
      newlineKind: "lf",
      compiler: {
        overrideTsconfig: {
          compilerOptions: { module: "NodeNext", target: "ES2023", types: ["node"], skipLibCheck: true },
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: entry,
        reportFolder: `${ROOT}api`,
        reportTempFolder: `${ROOT}node_modules/.cache/api`,
        // A type that is not exported but shows in a signature is part of the surface too.
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
    },
  });
  return Extractor.invoke(config, { localBuild: update }).succeeded;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) for (const entry of ENTRIES) checkReport(entry, true);
