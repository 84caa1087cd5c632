#!/usr/bin/env node
import { constants } from "node:os";
import { CommandError } from "./failures.js";
import { main } from "./main.js";

const stop = new AbortController();
for (const name of ["SIGINT", "SIGTERM"] as const) {
  // Only once: the first signal lets a sent write finish, and a second ends the process as usual.
  process.once(name, () => stop.abort(new CommandError(128 + constants.signals[name], "Interrupted")));
}

const { stdin, stdout, stderr, env } = process;
// Exit at once: `main` has flushed its output, and the --models module may have left a timer or a socket open.
process.exit(await main(process.argv.slice(2), { stdin, stdout, stderr, env, signal: stop.signal }));
