/** What every client is asked to do, so that the rows compare like with like. */
export const NODES = 10_000;
export const IN_FLIGHT = 256;
export const BURST = 1000;
export const ROOT = "/bench/nodes";
export const BURST_ROOT = "/bench/burst";
export const SIGNAL_PATH = "/bench/signal";

export interface Document {
  host: string;
  port: number;
  revision: number;
  enabled: boolean;
  tags: string[];
  pool: { min: number; max: number };
  note: string;
}

/** About 200 bytes as JSON. */
export function documentOf(index: number, revision = 0): Document {
  return {
    host: `db-${index}.eu-west.example.com`,
    port: 5432,
    revision,
    enabled: true,
    tags: ["orders", "primary"],
    pool: { min: 2, max: 32 },
    note: "Serves the order service and its nightly report",
  };
}

/** A client under test. Each does the work in the way that its users would. */
export interface Contender {
  read(name: string): Promise<Document>;
  write(name: string, document: Document): Promise<unknown>;
  /**
   * Loads all nodes. Gives how many it holds, and a way to let go of them that is not timed. `width` is how many reads
   * to keep in flight, for a client that leaves that to its user.
   */
  load(width: number): Promise<{ size: number; close(): Promise<void> }>;
  /** How long it takes, in ms, to be up to date again once it has reconnected. Without it, that is a load. */
  catchUp?(): Promise<number>;
  /** Follows the children of `parent`. Resolves, once it has read them all, to a way to stop. */
  follow(parent: string, onDocument: (document: Document) => void): Promise<() => Promise<void>>;
  writeSignal(document: Document): Promise<unknown>;
  close(): Promise<void>;
}

/** Runs `count` tasks, `width` at a time. */
export async function inParallel(
  count: number,
  width: number,
  task: (index: number) => Promise<unknown>,
): Promise<void> {
  let next = 0;
  const worker = async (): Promise<void> => {
    while (next < count) await task(next++);
  };
  await Promise.all(Array.from({ length: width }, worker));
}
