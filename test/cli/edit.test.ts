import { existsSync, readFileSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect } from "vitest";
import { until } from "../support/index.js";
import { ENCODINGS, failure, MODELS, test } from "./support.js";

/** An editor that saves the content. */
const saving = (file, content) => ({ env: { EDITOR: `cp '${file("saved", content)}'` } });

function takeKept({ err }) {
  const kept = /kept in (.*)\n/.exec(err)[1];
  const content = readFileSync(kept, "utf8");
  rmSync(dirname(kept), { recursive: true });
  return content;
}

describe.skipIf(process.platform === "win32").concurrent("edit", () => {
  test("stores what $VISUAL saved, and leaves no file", async ({ cli, b, file, text }) => {
    await b.create("/a $(b)'", "x=1\n");
    const script = file("editor", `echo "$1" > '${file("name")}'; echo y=2 >> "$1"`);
    const outcome = await cli(["edit", "/a $(b)'"], { env: { VISUAL: `sh '${script}'`, EDITOR: "false" } });
    expect(outcome).toMatchObject({ code: 0, err: "Stored version 1 of /a $(b)'\n" });
    expect(await text("/a $(b)'")).toBe("x=1\ny=2\n");
    expect(existsSync(dirname(readFileSync(file("name"), "utf8")))).toBe(false);
  });

  test("drops the mark and the line ends that an editor adds", async ({ cli, b, file, text }) => {
    await b.create("/a", "x\ny");
    expect((await cli(["edit", "/a"], saving(file, ENCODINGS["UTF-16LE"]("x\r\ny\r\n")))).err).toBe("No change\n");
    await cli(["edit", "/new/level"], saving(file, "debug\n"));
    expect(await text("/new/level")).toBe("debug");
    expect((await b.exists("/a")).version).toBe(0);
  });

  test("keeps gzip, and refuses binary data", async ({ cli, b, file }) => {
    await b.create("/z", "old", { compress: true });
    await cli(["edit", "/z"], { env: { EDITOR: `sh '${file("editor", 'printf er >> "$1"')}'` } });
    expect((await b.getData("/z")).data[0]).toBe(0x1f);
    expect((await cli(["get", "/z", "-z"])).out).toBe("older");
    await b.create("/bin", Buffer.from([0, 200]));
    expect(await cli(["edit", "/bin"], saving(file, "x"))).toMatchObject(failure(4, /does not hold text/));
  });

  test.for([
    ["its model refuses", '{"host":1}', MODELS, /field host/],
    ["breaks JSON", '{"host":', [], /not valid JSON/],
  ])("keeps an edit that %s", async ([, content, flags, reason], { cli, b, file, text }) => {
    await b.create("/db/a", '{"host":"h"}', { parents: true });
    const outcome = await cli(["edit", "/db/a", ...flags], saving(file, content));
    expect(outcome).toMatchObject(failure(4, reason));
    expect(takeKept(outcome)).toBe(content);
    expect(await text("/db/a")).toBe('{"host":"h"}');
  });

  test("writes nothing if the editor fails or the text is emptied", async ({ cli, b, file, text }) => {
    await b.create("/a", "old");
    expect(await cli(["edit", "/a"], saving(file, ""))).toMatchObject(failure(4, /empty/));
    const outcome = await cli(["edit", "/a"], { env: { EDITOR: `sh '${file("e", 'printf new > "$1"; exit 3')}'` } });
    expect(outcome).toMatchObject(failure(1, /ended with code 3/));
    expect(takeKept(outcome)).toBe("new");
    expect(await text("/a")).toBe("old");
  });

  test("offers a terminal to mend a refused edit", async ({ cli, file, text }) => {
    const script = file("editor", `if [ -s "$1" ]; then printf '"h"}' >> "$1"; else printf '{"host":' > "$1"; fi`);
    const outcome = await cli(["edit", "/db/a", ...MODELS], {
      env: { EDITOR: `sh '${script}'` },
      tty: true,
      stdin: "\n",
    });
    expect(outcome).toMatchObject({ code: 0, err: expect.stringContaining("Edit again? [Y/n]") });
    expect(await text("/db/a")).toBe('{"host":"h"}');
  });

  test.for([
    ["a write", 5, (b) => b.setData("/a", "theirs"), "theirs"],
    ["a delete", 5, (b) => b.delete("/a"), undefined],
    ["a new node of the same version", 5, (b) => b.delete("/a").then(() => b.create("/a", "theirs")), "theirs"],
    ["an interrupt", 130, (_, run) => void run.interrupt(), "old"],
  ])("keeps the edit and writes nothing after %s", async ([, code, meanwhile, left], { cli, b, file, text }) => {
    await b.create("/a", "old");
    const [open, close] = [file("open"), file("close")];
    const script = `printf mine > "$1"; : > '${open}'; while [ -e '${open}' -a ! -e '${close}' ]; do sleep 0.05; done`;
    const run = cli(["edit", "/a"], { env: { EDITOR: `sh '${file("editor", script)}'` } });
    await until(() => existsSync(open));
    await meanwhile(b, run);
    file("close", "");
    expect((await run).code).toBe(code);
    expect(takeKept(await run)).toBe("mine");
    expect(await text("/a")).toBe(left);
  });
});
