/**
 * These two bound the server's memory when small nodes are followed by large ones. It builds a reply in a buffer that
 * doubles, and 60 of the largest nodes just fit 64 MiB.
 */
const MAX_BATCH_READS = 60;
const MAX_READS_IN_FLIGHT = 120;
const BATCH_BYTES = 1024 * 1024;
const MIN_READS_IN_FLIGHT = 16;
const BYTES_IN_FLIGHT = 16 * 1024 * 1024;

/**
 * How many reads may share a multiRead, and how many may be under way. The server builds a reply in memory and does
 * not cap it, so both shrink at once when large nodes are seen, and grow back as small ones are.
 */
export class ReadBudget {
  #bytesPerRead = 64 * 1024;
  #maxBatchReads = MAX_BATCH_READS;

  get batchSize(): number {
    return clamp(BATCH_BYTES / this.#bytesPerRead, 1, this.#maxBatchReads);
  }

  get inFlight(): number {
    return clamp(BYTES_IN_FLIGHT / this.#bytesPerRead, MIN_READS_IN_FLIGHT, MAX_READS_IN_FLIGHT);
  }

  /** Called when a multiRead's reply was too large. Only reads that are sent alone show which node is to blame. */
  stopBatching(): void {
    this.#maxBatchReads = 1;
  }

  record(reads: number, replyBytes: number): void {
    this.#bytesPerRead = Math.max(1, replyBytes / reads, this.#bytesPerRead / 2);
  }
}

function clamp(value: number, min: number, max: number): number {
  return Math.min(max, Math.max(min, Math.floor(value)));
}
