import { once } from "node:events";
import type { Command } from "commander";
import { EXIT, failureOf, type Workspace } from "../../admin/index.js";
import { examples, wholeNumber } from "../arguments.js";
import { connectOptionsOf, connectStringOf } from "../connection.js";
import type { Context } from "../context.js";

export function addUi(program: Command, context: Context): void {
  program
    .command("ui")
    .summary("run a console for your browser")
    .description("Serve a console on 127.0.0.1 until Ctrl-C, and print its address. Whoever has that can act as you.")
    .option("-p, --port <n>", "the port; 0 takes a free one", wholeNumber(0, 65_535), 0)
    .option("--read-only", "refuse every write, and give no secrets without --show-secrets")
    .addHelpText("after", examples("zkmodel ui --read-only", "zkmodel ui --models models.js --history /history"))
    .action(({ port, readOnly = false }: { port: number; readOnly?: boolean }) => runConsole(context, port, readOnly));
}

/** If no server can be reached it serves all the same, for the Servers page, and goes on trying. */
async function runConsole(context: Context, port: number, readOnly: boolean): Promise<void> {
  const { terminal, io, flags } = context;
  // Loaded here, so that the other commands start without it.
  const { createApi, createWaitingApi, serveConsole } = await import("../../console/index.js");
  const hosts = connectStringOf(flags, io.env);
  const { tls } = await connectOptionsOf(flags, io.env);
  const options = { hosts, tls, readOnly, showsSecrets: flags.showSecrets === true };
  let api = createWaitingApi(options);
  let server: Awaited<ReturnType<typeof serveConsole>> | undefined;

  const serve = async (): Promise<void> => {
    if (server) return;
    server = await serveConsole((...call) => api(...call), port);
    await terminal.print([server.address]);
    await terminal.note("Open this address in a browser, and keep it to yourself. Ctrl-C stops the console.", "dim");
  };
  const serveWorkspace = async (workspace: Workspace): Promise<void> => {
    api = createApi(workspace, options);
    await serve();
    if (!io.signal.aborted) await once(io.signal, "abort");
  };
  try {
    while (!io.signal.aborted) {
      await context.withWorkspace(serveWorkspace).catch(async (error: unknown) => {
        if (server && io.signal.aborted) return;
        const failure = failureOf(error, io.signal);
        if (failure.exitCode !== EXIT.unreachable) throw error;
        if (!server) await context.warn(failure.adding("The console goes on trying").message);
        await serve();
      });
    }
  } finally {
    await server?.close();
  }
}
