import QuickLRU from "quick-lru";
import { EXIT, failureOf, faultOf, type Workspace } from "../../../admin/index.js";
import { NO_DATA, type Stat } from "../../../async/index.js";
import { hasCode } from "../../../common/index.js";
import type { Problem } from "../../protocol.js";

const MAX_VERDICTS = 10_000;

interface Verdict {
  /** `undefined` if the node is missing, or its ACL hides even the stat. */
  readonly stat: Stat | undefined;
  readonly problem: Problem | undefined;
}

/** Judges nodes by the registry. Data is fetched only where a schema applies, and once for each write and session. */
export class Verdicts {
  readonly #workspace: Workspace;
  readonly #known = new QuickLRU<string, { readonly problem: Problem | undefined }>({ maxSize: MAX_VERDICTS });

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  async of(path: string): Promise<Verdict> {
    const { client, registries } = this.#workspace;
    let stat: Stat | undefined;
    try {
      stat = (await client.exists(path)) ?? undefined;
      if (!stat || !registries.some((registry) => registry.judgeOf(path))) return { stat, problem: undefined };
      const key = `${client.sessionId} ${stat.mzxid} ${stat.aversion} ${path}`;
      const known = this.#known.get(key) ?? { problem: await this.#judge(path, stat) };
      this.#known.set(key, known);
      return { stat, ...known };
    } catch (error) {
      return { stat, problem: problemOfRead(error) };
    }
  }

  async #judge(path: string, stat: Stat): Promise<Problem | undefined> {
    const { client } = this.#workspace;
    try {
      const data = stat.dataLength === 0 ? NO_DATA : (await client.getData(path)).data;
      const fault = faultOf(this.#workspace, { path, data, ephemeral: stat.ephemeralOwner !== 0n });
      return fault && { kind: "invalid", message: fault.message };
    } catch (error) {
      return problemOfRead(error);
    }
  }
}

/** What a failed read says about its node. A failure of the connection says nothing, and is thrown again. */
export function problemOfRead(error: unknown): Problem | undefined {
  if (hasCode(error, "NO_NODE")) return undefined;
  const { exitCode, message } = failureOf(error);
  if (exitCode === EXIT.unreachable || hasCode(error, "CLOSED")) throw error;
  return { kind: "unreadable", message };
}
