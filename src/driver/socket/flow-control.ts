import { isRead, type Outcome } from "../../protocol/index.js";
import { type Link, SLOW_RATE, WINDOW_SHARE } from "./link.js";
import { MAX_NODE_BYTES, Neighbours, replyBytesOf, SMALL_BYTES, showsSize } from "./read-sizes.js";
import type { Job, RequestQueue } from "./request-queue.js";
import { FREE_READS, GROUP_READS, type ReadJob, Sampler } from "./sampler.js";

/** The most reads that one sampled size stands for. About as many large nodes can escape a sample. */
const MAX_STRIDE = 16;
const MAX_BATCH_READS = 128;
/** Callers' reads wait for stats, then for the server, then for the client. Smaller batches keep all three busy. */
const MAX_SAMPLED_BATCH_READS = 48;
const SAMPLES_PER_BATCHED_READ = 4;
/** About how many single requests are served in a millisecond. */
const REQUESTS_PER_MS = 32;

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
  /** Whether it began with a read that may share its reply. */
  readonly isJoinable: boolean;
  requestBytes: number;
  replyBytes: number;
  reads: number;
}

/**
 * Decides what one connection may have in flight, for two reasons. A ping waits behind all of it. And a server builds
 * a multiRead's reply in one piece, with no cap, while it shares the replies to single reads among its clients.
 *
 * So each direction has a window of bytes, and reads share a request only if they are known to be small: from their own
 * stat, or from a random sample. A read of unknown size goes alone, and counts as a guess from its neighbours.
 */
export class FlowControl {
  sessionTimeoutMs: number;
  /** Whether the connection can join reads. */
  batchesReads = true;
  readonly #link: Link;
  readonly #waiting: RequestQueue;
  readonly #neighbours = new Neighbours();
  readonly #sampler: Sampler;
  readonly #inFlight = { flights: 0, guessedReads: 0, requestBytes: 0, replyBytes: 0, riskBytes: 0 };
  readonly #delivered = { requestBytes: 0, replyBytes: 0 };
  /** The shortest so far. */
  #roundTripMs = Number.POSITIVE_INFINITY;
  #countedFrom = 0;

  constructor(link: Link, waiting: RequestQueue, sessionTimeoutMs: number) {
    this.#link = link;
    this.#waiting = waiting;
    this.#sampler = new Sampler(waiting, this.#neighbours, this);
    this.sessionTimeoutMs = sessionTimeoutMs;
  }

  get replyWindow(): number {
    return this.#link.replies.window(this.sessionTimeoutMs);
  }

  /** How many reads one sampled size stands for: as many full nodes as would not make a ping too late. */
  get stride(): number {
    const bytes = Math.min(this.#link.replies.reach(this.sessionTimeoutMs), (SLOW_RATE * this.sessionTimeoutMs) / 2);
    return Math.max(1, Math.min(bytes / MAX_NODE_BYTES, MAX_STRIDE));
  }

  /** How many single requests take as long as a round trip. */
  get requestsPerRoundTrip(): number {
    return Math.floor(this.#roundTripMs + 1) * REQUESTS_PER_MS;
  }

  /** The request that is to leave next, if there is room for it. It may be a stat that a waiting read calls for. */
  next(): Job | undefined {
    const first = this.#waiting.peek();
    // While the first waits for its stats, those of the reads behind it can be on their way.
    const isUnsized = first !== undefined && (first.awaitsStats || this.#sampler.lacksSize(first));
    if (isUnsized && !this.#isBestAlone(first as ReadJob)) this.#sampler.askSizes();
    const job = this.#waiting.peek();
    return job && this.#hasRoomFor(job) ? job : undefined;
  }

  /** Starts a flight with its first request. It must end in `answered` or `cancel`, unless the connection is lost. */
  start(job: Job, now: number): Flight {
    if (this.#inFlight.flights++ === 0) this.#countedFrom = now;
    const neighbours = this.#sampler.lacksSize(job) ? this.#neighbours.of(job.request) : undefined;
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
      isJoinable: this.#mayBatch && isJoinable(job),
      requestBytes: 0,
      replyBytes,
      reads: 1,
    };
  }

  /** Adds a read to a flight of reads, if it may share their reply. */
  join(flight: Flight, job: Job): boolean {
    if (!flight.isJoinable || this.#sampler.lacksSize(job) || !isJoinable(job)) return false;
    const { load, expectedBytes } = (job as ReadJob).request;
    const maxReads = load || expectedBytes !== undefined ? MAX_BATCH_READS : MAX_SAMPLED_BATCH_READS;
    // A small sample may have missed large nodes. A batch that is far smaller seldom has two of them.
    const vouchedFor = (job.sample?.count ?? Number.POSITIVE_INFINITY) / SAMPLES_PER_BATCHED_READ;
    if (flight.reads >= Math.min(maxReads, vouchedFor) || !this.#hasRoomForReply) return false;
    const bytes = job.replyBytes as number;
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
    const bytes = replyBytesOf(outcome);
    sample?.add(bytes);
    if (riskBytes > 0 || bytes > SMALL_BYTES) this.#neighbours.add(request, bytes);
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

  /** More than keeps a near server busy would only lie in its memory. */
  get #hasRoomForReply(): boolean {
    return this.#inFlight.replyBytes < Math.min(this.replyWindow, this.requestsPerRoundTrip * SMALL_BYTES);
  }

  #hasRoomFor(job: Job): boolean {
    const { flights, requestBytes } = this.#inFlight;
    if (job.awaitsStats) return false;
    if (flights === 0) return true;
    if (requestBytes >= this.#link.requests.window(this.sessionTimeoutMs)) return false;
    if (!isRead(job.request)) return true;
    return this.#hasRoomForReply && (!this.#sampler.lacksSize(job) || this.#hasRoomForGuess(job));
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
    if (reads * this.#neighbours.of(job.request).largest > this.replyWindow) return false;
    return !this.#mayBatch || job.request.watch || reads * (1 - 1 / this.stride) < this.requestsPerRoundTrip;
  }
}

/** Larger nodes are joined only for a caller who has asked for their sizes itself, in order to read them at one moment. */
function isJoinable({ request, replyBytes }: Job): boolean {
  if (replyBytes === undefined || !isRead(request)) return false;
  return replyBytes <= SMALL_BYTES || (request.expectedBytes !== undefined && request.load === undefined);
}

/** After n replies, the chance that the next is larger than them all is 1 in n + 1. It may then be a full node. */
function riskAfter(replies: number): number {
  return Math.ceil(MAX_NODE_BYTES / (replies + 1));
}
