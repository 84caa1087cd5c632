import { type Command, Option } from "commander";
import { type AsyncClient, isGzip } from "../../async/index.js";
import { examples, nodePath } from "../arguments.js";
import type { Context } from "../context.js";

export function addGet(program: Command, context: Context): void {
  program
    .command("get")
    .summary("print a node's data")
    .description("Print a node's data. A pipe or a file gets the exact bytes.")
    .argument("<path>", "the node", nodePath)
    .option("-z, --decompress", "inflate the data if it is gzip")
    .addOption(new Option("--stat", "print the node's stat and ACL as JSON instead").conflicts("decompress"))
    .addHelpText("after", examples("zkmodel get /config/db", "zkmodel get /config/db --stat | jq .version"))
    .action(async (path: string, { decompress, stat }: { decompress?: boolean; stat?: boolean }) => {
      const { terminal, io } = context;
      if (stat) return await terminal.write(await context.withClient((client) => describe(client, path)));
      const { data } = await context.withClient((client) => client.getData(path, { decompress }));
      await terminal.write(data);
      if (io.stdout.isTTY && isGzip(data)) await terminal.note("This is gzip, which --decompress inflates", "dim");
    });
}

async function describe(client: AsyncClient, path: string): Promise<string> {
  const { stat, acl } = await client.getAcl(path);
  const times = { ctime: new Date(stat.ctime), mtime: new Date(stat.mtime) };
  // In hexadecimal, as the servers' logs have zxids and session ids.
  const inHex = (_: string, value: unknown): unknown =>
    typeof value === "bigint" ? `0x${BigInt.asUintN(64, value).toString(16)}` : value;
  return `${JSON.stringify({ ...stat, ...times, acl }, inHex, 2)}\n`;
}
