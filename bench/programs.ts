// Measured code runs in plain Node, as a user's does. A TypeScript loader would show in a first load and in profiles.
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "tsup";

const SOURCES = fileURLToPath(new URL(".", import.meta.url));
/** As deep as `bench/clients`, so that the clients find `peers/` from here too. */
export const OUTPUT = join(SOURCES, "../.cache/bench");

/** A child process that calls `answerParent`. It takes one question at a time. */
export interface Program<Question, Answer> extends AsyncDisposable {
  ask(question: Question): Promise<Answer>;
  stop(): Promise<void>;
}

/** Compiles files of this folder. They import zkmodel from `dist/`. */
export function compile(names: readonly string[]): Promise<void> {
  return build({
    config: false,
    entry: Object.fromEntries(names.map((name) => [name, join(SOURCES, `${name}.ts`)])),
    tsconfig: join(SOURCES, "tsconfig.json"),
    external: [/^zkmodel/],
    outDir: OUTPUT,
    format: "esm",
    target: "node20",
    removeNodeProtocol: false,
    clean: true,
    silent: true,
  });
}

export async function startProgram<Question, Answer>(
  name: string,
  ...args: string[]
): Promise<Program<Question, Answer>> {
  const child = fork(join(OUTPUT, `${name}.js`), args, { execArgv: [] });
  const exited = once(child, "exit");
  const nextAnswer = async (): Promise<Answer> => {
    const failed = exited.then(() => Promise.reject(new Error(`The process "${[name, ...args].join(" ")}" failed`)));
    return (await Promise.race([once(child, "message"), failed]))[0];
  };
  const stop = async (): Promise<void> => {
    if (child.connected) child.disconnect();
    await exited;
  };
  await nextAnswer();
  return {
    ask(question) {
      child.send(question as object);
      return nextAnswer();
    },
    stop,
    [Symbol.asyncDispose]: stop,
  };
}
