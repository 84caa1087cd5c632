import { type AsyncClient, fanOut, internalsOf } from "../async/index.js";
import { hasCode, quote, ZkError } from "../common/index.js";
import { joinPath, nameOf, parentOf } from "../zpath/index.js";
import { decodeRecord, type RecordContent } from "./record-format.js";
import { logNameOf, recordName, recordNumbers } from "./settings.js";

/** A record as it is stored. */
export interface StoredRecord extends Omit<RecordContent, "time"> {
  readonly number: number;
  /** When the write took effect: by the server's clock, and for a copy by the writer's. */
  readonly time: Date;
  readonly zxid: bigint;
  /** Whether it was imported or copied here, so that its zxids mean nothing. */
  readonly isCopy: boolean;
  /** Whether the record's own node was written after it was created. */
  readonly isAltered: boolean;
}

/** Reads a log from its newest record backwards, only as far as it is asked to. */
export class LogReader {
  readonly path: string;
  /** The path of its newest record. */
  readonly newest: string | undefined;
  /** Those read so far, oldest first. */
  readonly records: StoredRecord[] = [];
  /** One for each record that is damaged, or hidden by its ACL. */
  readonly problems: ZkError[] = [];
  readonly #client: AsyncClient;
  readonly #unread: string[];
  /** Each recorded write raises the log's version, so the records beyond that count came in another way. */
  readonly #lastCopy: number;

  private constructor(client: AsyncClient, path: string, recordPaths: string[], version: number) {
    this.path = path;
    this.newest = recordPaths.at(-1);
    this.#client = client;
    this.#unread = recordPaths;
    this.#lastCopy = Number(nameOf(this.newest ?? "")) - version;
  }

  static async open(client: AsyncClient, path: string): Promise<LogReader> {
    // In this order, a write in between makes no record look like a copy.
    const [recordPaths, log] = await Promise.all([
      recordPathsOf(client, path),
      internalsOf(client).readNode("exists", path, undefined, (node) => node),
    ]);
    return new LogReader(client, path, recordPaths, log?.stat.version ?? 0);
  }

  get hasMore(): boolean {
    return this.#unread.length > 0;
  }

  /** Reads as many records again as it has read, and at least one. */
  async readMore(): Promise<void> {
    const paths = this.#unread.splice(-(this.records.length + this.problems.length || 1));
    const found = (await fanOut(paths, (path) => this.#read(path))).filter((each) => each !== undefined);
    this.records.unshift(...found.flatMap((each) => (each instanceof ZkError ? [] : [each])));
    this.problems.unshift(...found.filter((each) => each instanceof ZkError));
  }

  async #read(at: string): Promise<StoredRecord | ZkError | undefined> {
    try {
      const { data, stat } = await this.#client.getData(at);
      const content = decodeRecord(data, at);
      if (logNameOf(content.path) !== nameOf(parentOf(at))) {
        return new ZkError("INVALID_DATA", `The history record ${quote(at)} is that of another node`, { path: at });
      }
      const number = Number(nameOf(at));
      const isCopy = number <= this.#lastCopy;
      const time = new Date((isCopy && content.time) || stat.ctime);
      return { ...content, number, time, zxid: stat.czxid, isCopy, isAltered: stat.mzxid !== stat.czxid };
    } catch (error) {
      if (hasCode(error, "NO_NODE")) return undefined;
      if (hasCode(error, "NO_AUTH", "INVALID_DATA", "TOO_LARGE")) return error;
      throw error;
    }
  }
}

/** The paths of a log's records, oldest first. */
export async function recordPathsOf(client: AsyncClient, logPath: string): Promise<string[]> {
  return recordNumbers(await childrenIfThere(client, logPath)).map((number) => joinPath(logPath, recordName(number)));
}

export async function childrenIfThere(client: AsyncClient, path: string): Promise<string[]> {
  return await client.getChildren(path).catch((error) => (hasCode(error, "NO_NODE") ? [] : Promise.reject(error)));
}
