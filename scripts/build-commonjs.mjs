// Adds to dist what loaders without `require` of ES modules need, such as Jest's, and what lets `tsc` compile for them.
// Node itself, Bun, Deno and bundlers take the ES modules for `require` too, so that a program holds one copy.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, posix } from "node:path";
import { build, transform } from "esbuild";

const OUT = "dist/cjs";

const readJson = (file) => JSON.parse(readFileSync(file, "utf8"));
const manifest = readJson("package.json");
const entries = Object.entries(readJson("tsconfig.json").compilerOptions.paths).map(([name, [source]]) => ({
  source,
  ...manifest.exports[name.replace("zkmodel", ".")],
}));

// esbuild shares code between entries only as ES modules, so each file is converted afterwards.
const { metafile } = await build({
  entryPoints: entries.map((entry) => ({ in: entry.source, out: basename(entry.require, ".cjs") })),
  outdir: OUT,
  outExtension: { ".js": ".cjs" },
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  loader: { ".cjs": "copy" },
  external: Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies }),
  metafile: true,
});
for (const file of Object.keys(metafile.outputs)) {
  // The names of the source files stay, as legal comments do: they lead a reader from a stack trace to the source.
  const source = readFileSync(file, "utf8").replace(/^\/\/ (?=src\/)/gm, "//! ");
  const { code } = await transform(source, {
    format: "cjs",
    platform: "node",
    target: "node20",
    banner: '"use strict";',
    // Its only use is `createRequire`, which takes a path as well.
    define: { "import.meta.url": "__filename" },
    logOverride: { "empty-import-meta": "error" },
  });
  writeFileSync(file, code);
}

// Both builds hold these packages.
const bundled = new Set(Object.keys(metafile.inputs).flatMap((file) => file.match(/^.*node_modules\/[^/]+/) ?? []));
const notices = [...bundled].sort().map((folder) => {
  const license = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${basename(folder)}\n\n${readFileSync(`${folder}/${license}`, "utf8")}`;
});
writeFileSync("dist/LICENSES.txt", notices.join("\n\n"));

// The declarations count as CommonJS, which ES modules can import too. So a class is one type in both kinds of file.
writeFileSync("dist/types/package.json", '{ "type": "commonjs" }\n');
for (const entry of entries) {
  const target = posix.relative("dist", entry.types).replace(/\.d\.ts$/, ".js");
  writeFileSync(entry.import.types, `export * from "./${target}";\n`);
}
