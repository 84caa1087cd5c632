import { codeOf, hasCode, messageOf, ZkError, type ZkErrorCode } from "../../common/index.js";
import {
  checkSize,
  Failure,
  isRead,
  type JuteReader,
  JuteWriter,
  malformed,
  type Outcome,
  type Request,
  readMultiRead,
  readReply,
  writeMultiRead,
  writeRequest,
  XIDS,
} from "../../protocol/index.js";
import { Fifo } from "../fifo.js";
import { type Flight, FlowControl } from "./flow-control.js";
import type { Link } from "./link.js";
import { BURST_REQUESTS, Job, RequestQueue } from "./request-queue.js";

/** A ping waits behind whatever is in flight, so that is kept small enough to be answered in time. */
const MAX_FRAMES_IN_FLIGHT = 512;
const LINGER_MS = 1;
const MAX_XID = 2 ** 31 - 1;
const MAX_FRAME_BYTES = 2 ** 30;
/** What a read adds to a multiRead beside its path, the frame's own header and terminator included. */
const BATCHED_READ_OVERHEAD = 32;
/** The server refused the request, and this connection is of no more use. */
const SESSION_ERRORS: readonly ZkErrorCode[] = ["SESSION_EXPIRED", "SESSION_MOVED", "UNKNOWN_SESSION"];

/**
 * Shared by all connections. A server matches a commit to a waiting write by session and xid, so a write that reused
 * the xid of one from an earlier connection could be given that one's result.
 */
let lastXid = 0;

/** One frame that awaits its reply: a request, or several reads as one multiRead. */
interface SentFrame {
  readonly xid: number;
  readonly jobs: readonly [Job, ...Job[]];
  readonly flight: Flight;
  /** For a multiRead, the sum of `batchedBytes`. Otherwise 0. */
  readonly batchBytes: number;
}

/** The requests that a client can do without. */
type OptionalRequest = "multiRead" | "addWatch";

interface Limits {
  readonly sessionTimeoutMs: number;
  readonly maxRequestBytes: number;
  readonly maxReplyBytes: number;
}

/** Turns requests into one socket write per tick, and matches the replies to them. */
export class Pipeline {
  readonly #limits: Limits;
  readonly #write: (bytes: Buffer) => void;
  readonly #onBurst: () => void;
  readonly #writer = new JuteWriter();
  readonly #link: Link;
  readonly #flow: FlowControl;
  readonly #waiting = new RequestQueue();
  readonly #frames = new Fifo<SentFrame>();
  /** Pings and auth packets have fixed ids, and their replies may overtake others. */
  readonly #pings = new Fifo<SentFrame>();
  readonly #auths = new Fifo<SentFrame>();
  readonly #hasAnswered: Record<OptionalRequest, boolean> = { multiRead: false, addWatch: false };
  #flushScheduled = false;
  #lingerTimer: NodeJS.Timeout | undefined;

  constructor(limits: Limits, link: Link, write: (bytes: Buffer) => void, onBurst: () => void) {
    this.#limits = limits;
    this.#link = link;
    this.#flow = new FlowControl(link, this.#waiting, limits.sessionTimeoutMs);
    this.#write = write;
    this.#onBurst = onBurst;
  }

  /** Takes the session timeout that the server has granted. */
  grant(sessionTimeoutMs: number): void {
    this.#flow.sessionTimeoutMs = sessionTimeoutMs;
  }

  /** For a server that does not know multiRead. */
  sendReadsSingly(): void {
    this.#flow.batchesReads = false;
  }

  /** The largest frame to accept next. Reads that share a reply get no less room than each would alone. */
  get maxReplyBytes(): number {
    return Math.min(MAX_FRAME_BYTES, this.#limits.maxReplyBytes * (this.#frames.peek()?.jobs.length ?? 1));
  }

  /** The id of the request whose reply is next in line. */
  get expectedXid(): number | undefined {
    return this.#frames.peek()?.xid;
  }

  /** Whether an optional request is unanswered, of a kind that the server has yet to show that it knows. */
  get awaitsOptionalRequest(): boolean {
    return this.#frames.some((frame) => {
      const kind = optionalRequestOf(frame);
      return kind !== undefined && !this.#hasAnswered[kind];
    });
  }

  awaits(xid: number): boolean {
    return this.#frames.some((frame) => frame.xid === xid);
  }

  send(request: Request, resolve: Job["resolve"]): void {
    this.#waiting.push(request, resolve);
    this.#scheduleFlush();
  }

  /** Writes a request at once, as the current tick may be a long one. */
  sendAhead(request: Request, resolve: Job["resolve"]): void {
    this.#writeFrame(new Job(request, resolve), performance.now());
    this.#write(this.#writer.take());
  }

  /** Settles the request that this reply answers. Throws if the connection must be dropped. */
  receive(xid: number, error: number, body: JuteReader): void {
    const queue = this.#queueOf(xid);
    const frame = queue.peek();
    if (frame?.xid !== xid) throw malformed(`a reply to request ${xid}, which is not the next in line`);
    const { jobs } = frame;
    const replyBytes = body.remaining;
    const refusal = error === 0 ? undefined : new Failure(codeOf(error));
    // All results are decoded before any is settled, so that nothing is believed from a frame that turns out broken.
    const outcomes = refusal ? [] : readOutcomes(body, jobs);
    let sessionError: ZkError | undefined;
    for (let index = 0; index < jobs.length; index++) {
      let outcome = refusal ?? outcomes[index];
      if (outcome instanceof Failure && SESSION_ERRORS.includes(outcome.code)) {
        sessionError = new ZkError(outcome.code, `the server answered ${outcome.code}`);
        outcome = new Failure("CONNECTION_LOSS", { cause: sessionError });
      }
      const job = jobs[index] as Job;
      this.#flow.record(job, frame.flight, outcome);
      job.resolve(outcome, job.request);
    }

    queue.shift();
    const optional = optionalRequestOf(frame);
    if (optional && !refusal) this.#hasAnswered[optional] = true;
    this.#link.batchLimit.answered(frame.batchBytes);
    this.#flow.answered(frame.flight, replyBytes);
    if (sessionError) throw sessionError;
    // The server is closing the socket. A write that was sent now would be in doubt for no reason.
    if (refusal?.code === "AUTH_FAILED") throw new ZkError("CONNECTION_LOSS", "the server refused credentials");
    if (this.#waiting.size > 0) this.#scheduleFlush();
  }

  /** Fails everything that has no answer yet. */
  fail(cause: ZkError): void {
    this.#flow.lost(this.#frames.peek()?.flight);
    const next = this.#frames.peek()?.jobs;
    if (hasCode(cause, "TOO_LARGE") && next !== undefined && isRead(next[0].request)) {
      // Asking the same again would only cost the next connection too.
      if (next.length > 1) {
        this.#link.mayBatch = false;
      } else {
        this.#frames.shift();
        const reason = `the reply is over maxReplyBytes (${cause.message})`;
        next[0].resolve(new Failure("TOO_LARGE", { reason }), next[0].request);
      }
    }
    const unanswered = new Failure("CONNECTION_LOSS", { inDoubt: true, cause });
    for (const queue of [this.#frames, this.#pings, this.#auths]) {
      for (const frame of queue.drain()) {
        this.#link.batchLimit.lost(frame.batchBytes);
        for (const job of frame.jobs) job.resolve(unanswered, job.request);
      }
    }
    const unsent = new Failure("CONNECTION_LOSS", { cause });
    for (const job of this.#waiting.drain()) job.resolve(unsent, job.request);
  }

  #queueOf(xid: number): Fifo<SentFrame> {
    if (xid === XIDS.ping) return this.#pings;
    return xid === XIDS.auth ? this.#auths : this.#frames;
  }

  #nextXid(request: Request): number {
    if (request.type === "ping" || request.type === "auth") return XIDS[request.type];
    lastXid = (lastXid % MAX_XID) + 1;
    return lastXid;
  }

  #scheduleFlush(): void {
    if (this.#flushScheduled) return;
    // Behind so many frames a request has to wait anyway, so it may as well wait here to be batched with others.
    if (this.#frames.size >= this.#flow.requestsPerRoundTrip) {
      this.#lingerTimer ??= setTimeout(this.#flush, LINGER_MS);
      return;
    }
    this.#flushScheduled = true;
    process.nextTick(this.#flush);
  }

  readonly #flush = (): void => {
    this.#flushScheduled = false;
    clearTimeout(this.#lingerTimer);
    this.#lingerTimer = undefined;
    if (this.#frames.size + this.#waiting.size >= BURST_REQUESTS) this.#onBurst();
    const now = performance.now();
    this.#waiting.checkBacklog(now, this.#flow.sessionTimeoutMs);
    while (this.#frames.size < MAX_FRAMES_IN_FLIGHT) {
      const job = this.#flow.next();
      if (job === undefined) break;
      this.#waiting.take(job);
      this.#writeFrame(job, now);
    }
    if (this.#writer.length > 0) this.#write(this.#writer.take());
  };

  #writeFrame(job: Job, sentAt: number): void {
    const { request } = job;
    const flight = this.#flow.start(job, sentAt);
    const jobs = this.#batchFrom(job, flight);
    const xid = this.#nextXid(request);
    const mark = this.#writer.length;
    if (jobs.length > 1) {
      writeMultiRead(this.#writer, xid, jobs);
    } else {
      const refusal = this.#writeAlone(xid, request);
      if (refusal) {
        this.#writer.rewind(mark);
        this.#flow.cancel(flight);
        job.resolve(refusal, request);
        return;
      }
    }
    const batchBytes = jobs.length > 1 ? jobs.reduce((sum, read) => sum + batchedBytes(read.request), 0) : 0;
    this.#flow.sent(flight, this.#writer.length - mark);
    this.#queueOf(xid).push({ xid, jobs, flight, batchBytes });
  }

  /**
   * Gives the reason if the request must not be sent. It runs in a tick of its own, where a throw would end the
   * process.
   */
  #writeAlone(xid: number, request: Request): Failure | undefined {
    try {
      return checkSize(request, writeRequest(this.#writer, xid, request), this.#limits.maxRequestBytes);
    } catch (cause) {
      return new Failure("BAD_ARGUMENTS", { reason: `the request cannot be encoded (${messageOf(cause)})`, cause });
    }
  }

  /** The job and the reads right behind it. Only neighbours are joined, so the order with writes stays. */
  #batchFrom(first: Job, flight: Flight): [Job, ...Job[]] {
    const jobs: [Job, ...Job[]] = [first];
    let room = Math.min(this.#limits.maxRequestBytes, this.#link.batchLimit.bytes) - batchedBytes(first.request);
    if (room < 0) return jobs;
    for (let next = this.#waiting.peek(); next !== undefined; next = this.#waiting.peek()) {
      room -= batchedBytes(next.request);
      if (room < 0 || !this.#flow.join(flight, next)) break;
      jobs.push(next);
      this.#waiting.take(next);
    }
    return jobs;
  }
}

function readOutcomes(body: JuteReader, jobs: SentFrame["jobs"]): Outcome[] {
  return jobs.length > 1 ? readMultiRead(body, jobs) : [readReply(body, jobs[0].request)];
}

function optionalRequestOf({ jobs }: SentFrame): OptionalRequest | undefined {
  if (jobs.length > 1) return "multiRead";
  return jobs[0].request.type === "addWatch" ? "addWatch" : undefined;
}

/** An upper bound of what a request adds to a multiRead. One that sets a watch cannot join: the flag is discarded. */
function batchedBytes(request: Request): number {
  return isRead(request) && !request.watch ? request.path.length * 3 + BATCHED_READ_OVERHEAD : Number.POSITIVE_INFINITY;
}
