import { Command, CommanderError } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { CommandError, EXIT, failureOf } from "../admin/index.js";
import { examples } from "./arguments.js";
import { addAcl } from "./commands/acl.js";
import { addCheck } from "./commands/check.js";
import { addCp } from "./commands/cp.js";
import { addCreate } from "./commands/create.js";
import { addDocs } from "./commands/docs.js";
import { addEdit } from "./commands/edit.js";
import { addExport } from "./commands/export.js";
import { addGet } from "./commands/get.js";
import { addHistory, addRollback } from "./commands/history.js";
import { addInfer } from "./commands/infer.js";
import { addLs, addTree } from "./commands/listing.js";
import { addLocks } from "./commands/locks.js";
import { addApply, addImport, addPlan } from "./commands/plan.js";
import { addRm } from "./commands/rm.js";
import { addRollout } from "./commands/rollout.js";
import { addFind, addGrep } from "./commands/search.js";
import { addServe } from "./commands/serve.js";
import { addSet } from "./commands/set.js";
import { addStat } from "./commands/stat.js";
import { addStatus } from "./commands/status.js";
import { addUi } from "./commands/ui.js";
import { addWatch } from "./commands/watch.js";
import { addConnectionFlags } from "./connection.js";
import { Context, type GlobalFlags, type Shell } from "./context.js";
import { addShell } from "./shell/shell.js";
import type { Io } from "./terminal.js";
import { translateZkCli } from "./zkcli.js";

const COMMANDS = [
  addGet,
  addSet,
  addCreate,
  addEdit,
  addLs,
  addTree,
  addStat,
  addFind,
  addGrep,
  addCp,
  addRm,
  addAcl,
  addHistory,
  addRollback,
  addLocks,
  addStatus,
  addWatch,
  addExport,
  addPlan,
  addApply,
  addImport,
  addRollout,
  addInfer,

  addCheck,
  addDocs,
  addServe,
  addUi,
];

const EPILOGUE = `${examples(
  "zkmodel serve &",
  "export ZK_HOSTS=127.0.0.1:2181",
  `zkmodel set /config/db '{"host":"db1"}'`,
  "zkmodel watch /config --recursive",
  "zkmodel help import",
)}

Exit codes:
  0 done, 1 failed, 2 wrong usage, 3 no such node, 4 invalid data, 5 conflict,
  6 no connection, 7 not allowed, 8 done in part or unknown, 9 a plan has changes,
  130 interrupted`;

/** Commander's codes for an option with a wrong or missing value. It has not collected the arguments by then. */
const OPTION_ERRORS = ["commander.invalidArgument", "commander.optionMissingArgument"];

/** The global options that have no bearing on the session. */
const LINE_FLAGS = ["--models", "--history", "--show-secrets", "--allow-invalid-config", "--allow-unknown-keys"];

/** Runs the `zkmodel` command, and gives its exit code once all output is written. It never rejects. */
export async function main(argv: readonly string[], io: Io, shell?: Shell): Promise<number> {
  const program = new Command("zkmodel");
  const context = new Context(io, program.opts<GlobalFlags>(), shell);
  try {
    await run(program, argv, context);
    return EXIT.ok;
  } catch (error) {
    const { exitCode, message } = failureOf(error, io.signal);
    if (exitCode !== EXIT.brokenPipe) await context.terminal.note(`zkmodel: ${message}`, "red");
    return exitCode;
  }
}

async function run(program: Command, argv: readonly string[], context: Context): Promise<void> {
  let help = "";
  // Commander's own `version()` ends the parse with success, even in the midst of a command that was meant to write.
  const asksForVersion = (): boolean => program.getOptionValue("version") === true;
  program
    .description("Read, change, watch and check the data in ZooKeeper.")
    .option("-V, --version", "print the version")
    .option(
      "-m, --models <file>",
      "your models, to validate with; repeat it for several (or ZK_MODELS)",
      (file: string, files: readonly string[] = []) => [...files, file],
    )
    .option("--history <path>", "record each write under this node, so that it can be undone (or ZK_HISTORY)")
    .option("--show-secrets", "do not mask secrets")
    .option("--allow-invalid-config", "only warn if a change of a layer breaks its config")
    .option("--allow-unknown-keys", "store a new key that none of the models has a field for")
    .addHelpText("after", EPILOGUE)
    .addHelpText("afterAll", ({ command }) => (command.parent ? "\nFor --server and --models: zkmodel --help" : ""))
    .hook("preSubcommand", () => {
      if (asksForVersion()) throw new CommanderError(0, "commander.version", "");
    })
    .exitOverride()
    .configureOutput({
      writeOut: (text) => {
        help += text;
      },
      writeErr: () => {},
    });
  addConnectionFlags(program);
  for (const add of COMMANDS) add(program, context);
  addShell(program, context, main);
  for (const command of [program, ...program.commands]) refuseRepeats(command);
  if (context.shell) inheritFlags(program, context.shell);

  try {
    await program.parseAsync(argv.length > 0 ? translateZkCli(argv, program) : ["--help"], { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (asksForVersion() && !OPTION_ERRORS.includes(error.code)) return await printVersion(program, context);
    if (error.exitCode !== 0) throw new CommandError(EXIT.usage, usageProblem(error, program));
    await context.terminal.write(help);
  }
}

/** Commander would keep the last value of a repeated option, and drop the others in silence. */
function refuseRepeats(command: Command): void {
  for (const option of command.options.filter(({ required, long }) => required && long !== "--models")) {
    const values = new Set<string>();
    command.on(`option:${option.name()}`, (value: string) => {
      if (values.add(value).size > 1) throw new CommandError(EXIT.usage, `${option.long} takes one value, and got two`);
    });
  }
}

/** A line of a shell starts from the shell's own options, and cannot change those that made its session. */
function inheritFlags(program: Command, { flags }: Shell): void {
  for (const [name, value] of Object.entries(flags)) program.setOptionValueWithSource(name, value, "default");
  program.hook("preAction", () => {
    const fixed = program.options.find(
      (option) =>
        program.getOptionValueSource(option.attributeName()) === "cli" && !LINE_FLAGS.includes(option.long ?? ""),
    );
    if (fixed)
      throw new CommandError(EXIT.usage, `The shell has one session, so ${fixed.long} is set only at its start`);
  });
}

async function printVersion({ args }: Command, { terminal }: Context): Promise<void> {
  if (args.filter((arg) => arg !== "--help" && arg !== "-h").length <= 1)
    return await terminal.print([manifest.version]);
  const advice = "For a node's version, set and rm take --if-version";
  throw new CommandError(EXIT.usage, `--version prints the version of zkmodel, and goes with no command. ${advice}`);
}

function usageProblem({ code, message }: CommanderError, program: Command): string {
  if (code === "commander.help") return `Name a command: ${program.commands.map((each) => each.name()).join(", ")}`;
  // The value of an option such as `--password=...` must not reach a log.
  const problem = code === "commander.unknownOption" ? message.replace(/=.*'/s, "'") : message;
  return problem.replace(/^error: (.)/, (_, first: string) => first.toUpperCase());
}
