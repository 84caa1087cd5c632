import { readFileSync } from "node:fs";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const MARK = /^\s*\/\/ error: (.+)$/;

/** Compiles the files as one program, with the project's options. */
export function compile(files: string[]): ts.Program {
  const { config } = ts.readConfigFile(`${ROOT}/tsconfig.json`, ts.sys.readFile);
  return ts.createProgram(files, ts.parseJsonConfigFileContent(config, ts.sys, ROOT).options);
}

/**
 * Where the compiler and a case file disagree. A comment `// error: text` says that the next line of code must fail
 * with a message that contains the text; several may be stacked. Every other line must compile.
 */
export function disagreements(program: ts.Program, file: string): string[] {
  const source = program.getSourceFile(file);
  if (!source) return [`${file} was not compiled`];
  const messages = new Map<number, string>();
  for (const found of [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)]) {
    const { line } = source.getLineAndCharacterOfPosition(found.start ?? 0);
    messages.set(line, `${messages.get(line) ?? ""}${ts.flattenDiagnosticMessageText(found.messageText, "\n")}\n`);
  }

  const problems: string[] = [];
  let expected: string[] = [];
  for (const [line, text] of readFileSync(file, "utf8").split(/\r?\n/).entries()) {
    const mark = MARK.exec(text)?.[1];
    if (mark) {
      expected.push(mark);
      continue;
    }
    const place = `${relative(ROOT, file)}:${line + 1}`;
    const message = messages.get(line);
    if (message && expected.length === 0) problems.push(`${place} must compile, but: ${message}`);
    for (const part of expected.filter((each) => !message?.includes(each))) {
      problems.push(`${place} must fail with "${part}", but: ${message ?? "it compiles"}`);
    }
    expected = [];
  }
  return problems;
}
