import {
  type BatchableRequest,
  type Failure,
  isRead,
  type Load,
  type Outcome,
  type Stat,
} from "../../protocol/index.js";
import { type Link, SLOW_RATE, WINDOW_SHARE } from "./link.js";
import { bytesByStat, MAX_NODE_BYTES, Neighbours, replyBytesOf, Sample, showsSize } from "./read-sizes.js";
import type { Job, Lane, RequestQueue } from "./request-queue.js";

/** The most reads that share a reply, or a sample of stats. */
const GROUP_READS = 256;
/** Sharing a larger reply would gain nothing. */
const MAX_BATCH_BYTES = 256_000;
/** The most reads that one sampled size stands for. About as many large nodes can escape a sample. */
const MAX_STRIDE = 16;
/** About how many single requests are served in a millisecond. */
const REQUESTS_PER_MS = 32;
/** So many reads of unknown size always fit, so that unrelated callers do not take turns. */
const FREE_READS = 2;

/** One request in flight, or several reads that share a reply. */
export interface Flight {
  readonly sentAt: number;
  /** The last answer before it, or when the link became busy. A reply may have been on its way ever since. */
  readonly countedFrom: number;
  /** What each direction had delivered by then. */
  readonly requestsDelivered: number;
  readonly repliesDelivered: number;
  /** For a read of unknown size, what it may add to the guess. Otherwise 0. */
  readonly riskBytes: number;
  requestBytes: number;
  replyBytes: number;
  reads: number;
}

type ReadJob = Job<BatchableRequest>;

/** The replies of a shuffled load are a random sample of its later reads. */
class LoadSample extends Sample {
  /** How many of its reads have been given a size. */
  sized = 0;
}

/**
 * Decides what one connection may have in flight, for two reasons. A ping waits behind all of it. And a server builds
 * a multiRead's reply in one piece, with no cap, while it shares the replies to single reads among its clients.
 *
 * So each direction has a window of bytes, and reads share a request only once they have a size: from their own stat,
 * or from a random sample of their group. A read without one goes alone, and counts as a guess from its neighbours.
 */
export class FlowControl {
  sessionTimeoutMs: number;
  /** Whether the connection can join reads. */
  batchesReads = true;
  readonly #link: Link;
  readonly #waiting: RequestQueue;
  readonly #neighbours = new Neighbours();
  readonly #loads = new WeakMap<Load, LoadSample>();
  readonly #inFlight = { flights: 0, guessedReads: 0, requestBytes: 0, replyBytes: 0, riskBytes: 0 };
  readonly #delivered = { requestBytes: 0, replyBytes: 0 };
  /** The shortest so far. */
  #roundTripMs = Number.POSITIVE_INFINITY;
  #countedFrom = 0;

  constructor(link: Link, waiting: RequestQueue, sessionTimeoutMs: number) {
    this.#link = link;
    this.#waiting = waiting;
    this.sessionTimeoutMs = sessionTimeoutMs;
  }

  /** The request that is to leave next, if there is room for it. It may be a stat that a waiting read calls for. */
  next(): Job | undefined {
    const first = this.#waiting.peek();
    if (first && this.#lacksSize(first) && !this.#isBestAlone(first)) this.#askSizes();
    const job = this.#waiting.peek();
    return job && this.#hasRoomFor(job) ? job : undefined;
  }

  /** Starts a flight with its first request. It must end in `answered` or `cancel`, unless the connection is lost. */
  start(job: Job, now: number): Flight {
    if (this.#inFlight.flights++ === 0) this.#countedFrom = now;
    const neighbours = this.#lacksSize(job) ? this.#neighbours.of(job.request) : undefined;
    const replyBytes = neighbours?.largest ?? job.replyBytes ?? 0;
    const riskBytes = neighbours ? riskAfter(neighbours.count) : 0;
    this.#inFlight.guessedReads += Math.sign(riskBytes);
    this.#inFlight.riskBytes += riskBytes;
    this.#inFlight.replyBytes += replyBytes;
    return {
      sentAt: now,
      countedFrom: this.#countedFrom,
      requestsDelivered: this.#delivered.requestBytes,
      repliesDelivered: this.#delivered.replyBytes,
      riskBytes,
      requestBytes: 0,
      replyBytes,
      reads: 1,
    };
  }

  /** Adds a read to a flight of reads, if it may share their reply. */
  join(flight: Flight, job: Job): boolean {
    if (flight.riskBytes > 0 || flight.reads >= GROUP_READS || !this.#mayBatch || this.#lacksSize(job)) return false;
    const bytes = job.replyBytes;
    if (bytes === undefined || flight.replyBytes + bytes > MAX_BATCH_BYTES) return false;
    if (this.#inFlight.replyBytes >= this.#replyWindow) return false;
    flight.reads++;
    flight.replyBytes += bytes;
    this.#inFlight.replyBytes += bytes;
    return true;
  }

  sent(flight: Flight, requestBytes: number): void {
    flight.requestBytes = requestBytes;
    this.#inFlight.requestBytes += requestBytes;
  }

  /** Ends a flight that shows nothing about the link. */
  cancel(flight: Flight): void {
    this.#inFlight.flights--;
    this.#inFlight.guessedReads -= Math.sign(flight.riskBytes);
    this.#inFlight.riskBytes -= flight.riskBytes;
    this.#inFlight.requestBytes -= flight.requestBytes;
    this.#inFlight.replyBytes -= flight.replyBytes;
  }

  answered(flight: Flight, replyBytes: number): void {
    this.cancel(flight);
    const now = performance.now();
    const delivered = this.#delivered;
    delivered.requestBytes += flight.requestBytes;
    delivered.replyBytes += replyBytes;
    const elapsedMs = now - flight.countedFrom;
    this.#link.requests.measure(delivered.requestBytes - flight.requestsDelivered, elapsedMs, this.sessionTimeoutMs);
    this.#link.replies.measure(delivered.replyBytes - flight.repliesDelivered, elapsedMs, this.sessionTimeoutMs);
    this.#roundTripMs = Math.min(this.#roundTripMs, now - flight.sentAt);
    this.#countedFrom = now;
  }

  /** Takes note of the size of one result of a flight. */
  record({ request, sample }: Job, { riskBytes }: Flight, outcome: Outcome): void {
    if (!isRead(request) || !showsSize(outcome)) return;
    if (riskBytes > 0) this.#neighbours.add(request, replyBytesOf(outcome));
    else sample?.add(replyBytesOf(outcome));
  }

  /** The connection has ended. */
  lost(oldest: Flight | undefined): void {
    const waitedMs = oldest ? performance.now() - oldest.sentAt : 0;
    this.#link.requests.lost(waitedMs, this.sessionTimeoutMs);
    this.#link.replies.lost(waitedMs, this.sessionTimeoutMs);
  }

  get #mayBatch(): boolean {
    return this.batchesReads && this.#link.mayBatch;
  }

  get #replyWindow(): number {
    return this.#link.replies.window(this.sessionTimeoutMs);
  }

  /** How many reads one sampled size stands for: as many full nodes as would not make a ping too late. */
  get #stride(): number {
    const bytes = Math.min(this.#link.replies.reach(this.sessionTimeoutMs), (SLOW_RATE * this.sessionTimeoutMs) / 2);
    return Math.max(1, Math.min(bytes / MAX_NODE_BYTES, MAX_STRIDE));
  }

  /** How many single requests take as long as one more round trip. */
  get #requestsPerRoundTrip(): number {
    return Math.floor(this.#roundTripMs + 1) * REQUESTS_PER_MS;
  }

  #hasRoomFor(job: Job): boolean {
    const { flights, requestBytes, replyBytes } = this.#inFlight;
    if (job.awaitsStats) return false;
    if (flights === 0) return true;
    if (requestBytes >= this.#link.requests.window(this.sessionTimeoutMs)) return false;
    if (!isRead(job.request)) return true;
    return replyBytes < this.#replyWindow && (!this.#lacksSize(job) || this.#hasRoomForGuess(job));
  }

  /** The guesses' risks and one full node must fit the window of a slow link. */
  #hasRoomForGuess({ request }: ReadJob): boolean {
    const { guessedReads, riskBytes } = this.#inFlight;
    if (guessedReads < FREE_READS) return true;
    if (request.load?.isShuffled) return false;
    const bytes = riskBytes + riskAfter(this.#neighbours.of(request).count) + MAX_NODE_BYTES;
    return bytes <= SLOW_RATE * this.sessionTimeoutMs * WINDOW_SHARE;
  }

  /** Stats cost a round trip. That pays where reads would wait for room, or are so many that batches are quicker. */
  #isBestAlone(job: ReadJob): boolean {
    if (this.#waiting.size <= FREE_READS) return true;
    if (!this.#hasRoomForGuess(job)) return false;
    const reads = Math.min(this.#waiting.size + this.#inFlight.guessedReads, GROUP_READS);
    return !this.#mayBatch || job.request.watch || reads * (1 - 1 / this.#stride) < this.#requestsPerRoundTrip;
  }

  /** Whether it is a read that has no size and waits for none. It gets one here if its sender or its load can tell. */
  #lacksSize(job: Job): job is ReadJob {
    const { request } = job;
    if (job.replyBytes !== undefined || job.awaitsStats || !isRead(request)) return false;
    job.replyBytes = request.expectedBytes;
    const sample = request.load && this.#loads.get(request.load);
    if (job.replyBytes === undefined && sample && sample.sized < sample.count * this.#stride) {
      sample.sized++;
      job.sample = sample;
      job.replyBytes = sample.estimate;
    }
    return job.replyBytes === undefined;
  }

  /** For all lanes at once, or each load would wait a round trip for the stats of the one before. */
  #askSizes(): void {
    const lanes = this.#waiting.lanes(GROUP_READS);
    const unsized = (lane: Lane, count: number): ReadJob[] => lane.toArray(count).filter((job) => this.#lacksSize(job));
    const group: ReadJob[] = [];
    for (const lane of lanes) {
      const load = (lane.peek()?.request as BatchableRequest | undefined)?.load;
      if (load?.isShuffled) this.#sampleLoad(load, unsized(lane, GROUP_READS), lane.size);
      else group.push(...unsized(lane, Math.ceil(GROUP_READS / lanes.length)));
    }
    if (group.length > FREE_READS) this.#sampleGroup(group);
  }

  /** Any reads of a shuffled load are a random sample. Those under way will add to it, sooner than a stat could. */
  #sampleLoad(load: Load, reads: readonly ReadJob[], waiting: number): void {
    const sample = this.#loads.get(load) ?? new LoadSample();
    this.#loads.set(load, sample);
    const missing = Math.max(0, Math.ceil((sample.sized + waiting) / this.#stride) - sample.sized);
    for (const job of reads.slice(0, Math.min(missing, this.#requestsPerRoundTrip))) {
      sample.sized++;
      this.#askStat(job, (bytes) => sample.add(bytes));
    }
  }

  /** Picks one read from each stretch of the group, so that no long run of large nodes escapes. */
  #sampleGroup(group: readonly ReadJob[]): void {
    const stride = Math.floor(this.#stride);
    const count = Math.ceil(group.length / stride);
    const sample = new Sample();
    const sizeRest = (): void => {
      // The large nodes may stand together, so an estimate holds only for the group as a whole.
      const fits = sample.estimate * group.length <= this.#replyWindow && sample.largest <= MAX_BATCH_BYTES;
      for (const job of group.filter(({ awaitsStats }) => awaitsStats)) {
        if (fits) giveSize(job, sample.estimate);
        else this.#askStat(job);
      }
    };
    for (const job of group) job.awaitsStats = true;
    for (let start = 0; start < group.length; start += stride) {
      const picked = group[start + Math.floor(Math.random() * Math.min(stride, group.length - start))] as ReadJob;
      this.#askStat(picked, (bytes) => {
        sample.add(bytes);
        if (sample.count === count) sizeRest();
      });
    }
  }

  #askStat(job: ReadJob, onSize?: (bytes: number) => void): void {
    job.awaitsStats = true;
    this.#waiting.pushAhead({ type: "exists", path: job.request.path }, (stat) => {
      const bytes = bytesByStat(job.request, stat as Stat | Failure);
      giveSize(job, bytes);
      if (showsSize(stat)) this.#neighbours.add(job.request, bytes);
      onSize?.(bytes);
    });
  }
}

/** After n replies, the chance that the next is larger than them all is 1 in n + 1. It may then be a full node. */
function riskAfter(replies: number): number {
  return Math.ceil(MAX_NODE_BYTES / (replies + 1));
}

function giveSize(job: Job, bytes: number): void {
  job.replyBytes = bytes;
  job.awaitsStats = false;
}
