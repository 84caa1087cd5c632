import type { ZkError } from "../../common/index.js";
import { checkSize, Failure, JuteWriter, type Outcome, type Request, writeRequest } from "../../protocol/index.js";
import { Fifo } from "../fifo.js";
import type { SessionOptions } from "../port.js";
import type { ConnectionListener } from "../socket/connection.js";
import { type Flight, FlowControl } from "../socket/flow-control.js";
import type { Link } from "../socket/link.js";
import { replyBytesOf } from "../socket/read-sizes.js";
import { BURST_REQUESTS, type Job, RequestQueue } from "../socket/request-queue.js";
import type { Binding } from "./binding.js";
import { Handle, type SessionCredentials } from "./handle.js";
import { addAuth, isSequentialCreate, perform, ping } from "./operations.js";
import { cannot, unsupportedPartOf } from "./unsupported.js";

/** What is in flight must be answered well within the session timeout, or the connection looks silent. */
const MAX_REQUESTS_IN_FLIGHT = 256;
/** A request of this size fits in any socket's empty buffer. */
const ONE_WRITE_BYTES = 4096;
const REPLY_HEADER_BYTES = 20;
const STAT_BYTES = 68;

/** What the connections of one session share. */
export interface Setup {
  readonly binding: Binding;
  readonly options: SessionOptions;
  readonly link: Link;
}

interface StartedJob extends Job {
  readonly flight: Flight;
  result?: { readonly outcome: Outcome };
}

/** One connection of the C client: it hands requests over as there is room, and settles them in call order. */
export class NativeConnection {
  /** Settles once the server has taken the session and the credentials, or has not. */
  readonly ready: Promise<Failure | undefined>;
  readonly greetedAt = performance.now();
  arrivals = 0;
  listener: ConnectionListener | undefined;
  onBurst: (() => void) | undefined;
  readonly #handle: Handle;
  readonly #options: SessionOptions;
  readonly #waiting = new RequestQueue();
  readonly #started = new Fifo<StartedJob>();
  readonly #scratch = new JuteWriter();
  readonly #flow: FlowControl;
  /** No other request starts until this job has its result. */
  #exclusiveJob: Job | undefined;

  constructor({ binding, options, link }: Setup, credentials: SessionCredentials) {
    this.#flow = new FlowControl(link, this.#waiting, credentials.timeoutMs);
    this.#flow.batchesReads = false;
    this.#options = options;
    this.#handle = new Handle(binding(), credentials, {
      notified: (type, path) => this.listener?.notified(type, path),
      disconnected: (cause) => {
        this.#flow.lost(this.#started.peek()?.flight);
        this.listener?.disconnected(cause);
      },
    });
    // The C client queues these requests until it has connected. Only their failure tells that it could not.
    for (const request of options.auth()) void addAuth(this.#handle, request);
    this.ready = ping(this.#handle);
  }

  get lastZxid(): bigint {
    return this.#handle.lastZxid;
  }

  get dropCause(): ZkError | undefined {
    return this.#handle.dropCause;
  }

  send<R extends Request>(request: R): Promise<Outcome<R>> {
    return new Promise<Outcome>((resolve) => {
      this.#waiting.push(request, resolve);
      this.#sendMore();
    }) as Promise<Outcome<R>>;
  }

  sendAhead(request: Request): Promise<Outcome> {
    return new Promise((resolve) => {
      this.#waiting.pushAhead(request, resolve);
      this.#sendMore();
    });
  }

  /** Ends the connection. The requests in flight fail, and then the queued ones start and fail too. */
  drop(cause: ZkError): void {
    this.#handle.drop(cause);
  }

  #sendMore(): void {
    if (this.#waiting.size > 0 && this.#started.size + this.#waiting.size >= BURST_REQUESTS) this.onBurst?.();
    const now = performance.now();
    this.#waiting.checkBacklog(now, this.#flow.sessionTimeoutMs);
    for (let job = this.#flow.next(); job && this.#hasRoomFor(job); job = this.#flow.next()) {
      this.#waiting.take(job);
      const started: StartedJob = { ...job, flight: this.#flow.start(job, now) };
      this.#started.push(started);
      void this.#run(started);
    }
  }

  #hasRoomFor({ request }: Job): boolean {
    const inFlight = this.#started.size;
    if (inFlight === 0) return true;
    // The C client puts credentials at the front of its queue, even before the rest of a half-written request.
    if (this.#exclusiveJob || request.type === "auth") return false;
    return inFlight < MAX_REQUESTS_IN_FLIGHT;
  }

  async #run(job: StartedJob): Promise<void> {
    const { request, flight } = job;
    // A new node's stat must not wait behind other requests, or the node may be gone by then.
    if (request.type === "auth" || isSequentialCreate(request)) this.#exclusiveJob = job;
    const bytes = writeRequest(this.#scratch, 0, request);
    this.#scratch.rewind(0);
    this.#flow.sent(flight, bytes);
    const refusal = this.#refusalOf(request, bytes);
    const outcome = await (refusal ?? this.#start(request, bytes));
    if (!refusal) this.arrivals++;
    if (refusal) this.#flow.cancel(flight);
    else this.#flow.answered(flight, replyBytesOf(outcome));
    this.#flow.record(job, flight, outcome);
    job.result = { outcome: this.#checkReply(outcome) };
    if (this.#exclusiveJob === job) this.#exclusiveJob = undefined;
    for (let first = this.#started.peek(); first?.result; first = this.#started.peek()) {
      this.#started.shift();
      first.resolve(first.result.outcome, first.request);
    }
    this.#sendMore();
  }

  #refusalOf(request: Request, bytes: number): Failure | undefined {
    const lacking = unsupportedPartOf(request);
    if (lacking) return new Failure("UNSUPPORTED", { reason: cannot(lacking) });
    return checkSize(request, bytes, this.#options.maxRequestBytes);
  }

  #start(request: Request, bytes: number): Promise<Outcome> {
    // The addon looks for unwritten bytes only after an event. Without a reply on its way, they would wait for seconds.
    if (bytes > ONE_WRITE_BYTES && request.type !== "auth") void ping(this.#handle);
    return perform(this.#handle, request);
  }

  /** The C client has no limit on replies, so `maxReplyBytes` is checked once a reply has arrived. */
  #checkReply(outcome: Outcome): Outcome {
    const bytes = readBytes(outcome);
    if (bytes === undefined) return outcome;
    const limit = this.#options.maxReplyBytes;
    if (bytes <= limit) return outcome;
    return new Failure("TOO_LARGE", { reason: `the reply has ${bytes} bytes, and maxReplyBytes is ${limit}` });
  }
}

/** The size on the wire of a node or a listing. */
function readBytes(outcome: Outcome): number | undefined {
  if (Array.isArray(outcome)) {
    return (outcome as string[]).reduce((sum, name) => sum + 4 + Buffer.byteLength(name), REPLY_HEADER_BYTES);
  }
  if (typeof outcome !== "object" || !("data" in outcome)) return undefined;
  return REPLY_HEADER_BYTES + outcome.data.length + STAT_BYTES;
}
