import { type BatchableRequest, type Failure, isRead, type Load, type Stat } from "../../protocol/index.js";
import { bytesByStat, type Neighbours, Sample, SMALL_BYTES, showsSize } from "./read-sizes.js";
import type { Job, Lane, RequestQueue } from "./request-queue.js";

/** The most reads that share a sample of stats. */
export const GROUP_READS = 256;
/** So many reads of unknown size can always be in flight, so that unrelated callers do not take turns. */
export const FREE_READS = 2;

/**
 * A load's stride grows by one for each so many sizes in its sample. A small sample can miss large nodes even where
 * they are common, and in a fleet that loads the same tree, some client's will.
 */
const SIZES_PER_STRIDE = 8;

export type ReadJob = Job<BatchableRequest>;

/** What a connection's link allows at present. */
interface Limits {
  /** How many reads one sampled size may stand for. */
  readonly stride: number;
  readonly replyWindow: number;
  readonly requestsPerRoundTrip: number;
}

/** The replies of a shuffled load are a random sample of its later reads. */
class LoadSample extends Sample {
  /** How many of its reads have been given a size. */
  sized = 0;

  /** How many reads it stands for. */
  reach(stride: number): number {
    return this.count * Math.min(stride, this.count / SIZES_PER_STRIDE);
  }
}

/** Gives waiting reads their sizes, from the stats of a random sample of them. */
export class Sampler {
  readonly #waiting: RequestQueue;
  readonly #neighbours: Neighbours;
  readonly #limits: Limits;
  readonly #loads = new WeakMap<Load, LoadSample>();

  constructor(waiting: RequestQueue, neighbours: Neighbours, limits: Limits) {
    this.#waiting = waiting;
    this.#neighbours = neighbours;
    this.#limits = limits;
  }

  /** Whether it is a read that has no size and waits for none. It gets one here if its sender or its load can tell. */
  lacksSize(job: Job): job is ReadJob {
    const { request } = job;
    if (job.replyBytes !== undefined || job.awaitsStats || !isRead(request)) return false;
    job.replyBytes = request.expectedBytes;
    const sample = request.load && this.#loads.get(request.load);
    if (job.replyBytes === undefined && sample && sample.sized < sample.reach(this.#limits.stride)) {
      sample.sized++;
      job.sample = sample;
      job.replyBytes = sample.estimate;
    }
    return job.replyBytes === undefined;
  }

  /** Asks for all lanes at once, or each load would wait a round trip for the stats of the one before. */
  askSizes(): void {
    const lanes = this.#waiting.lanes(GROUP_READS);
    const unsized = (lane: Lane, count: number): ReadJob[] => lane.toArray(count).filter((job) => this.lacksSize(job));
    const group: ReadJob[] = [];
    for (const lane of lanes) {
      const { request, awaitsStats } = lane.peek() as Job;
      const { load } = request as BatchableRequest;
      if (!load?.isShuffled) group.push(...unsized(lane, Math.ceil(GROUP_READS / lanes.length)));
      else if (!awaitsStats) this.#sampleLoad(load, unsized(lane, GROUP_READS), lane.size);
    }
    if (group.length > FREE_READS) this.#sampleGroup(group);
  }

  /** Any reads of a shuffled load are a random sample. Those under way will add to it, sooner than a stat could. */
  #sampleLoad(load: Load, reads: readonly ReadJob[], waiting: number): void {
    const { stride, requestsPerRoundTrip } = this.#limits;
    const sample = this.#loads.get(load) ?? new LoadSample();
    this.#loads.set(load, sample);
    const total = sample.sized + waiting;
    const missing = Math.max(
      0,
      Math.ceil(Math.max(total / stride, Math.sqrt(total * SIZES_PER_STRIDE))) - sample.sized,
    );
    for (const job of reads.slice(0, Math.min(missing, requestsPerRoundTrip))) {
      sample.sized++;
      this.#askStat(job, (bytes) => sample.add(bytes));
    }
  }

  #sampleGroup(group: readonly ReadJob[]): void {
    const asked = this.#pick(group);
    const sample = new Sample();
    const sizeRest = (): void => {
      // The larger nodes may stand together, so an estimate holds only for the group as a whole.
      const fits = sample.largest <= SMALL_BYTES && sample.estimate * group.length <= this.#limits.replyWindow;
      for (const job of group.filter(({ awaitsStats }) => awaitsStats)) {
        if (fits) giveSize(job, sample.estimate);
        else this.#askStat(job);
      }
    };
    for (const job of group) job.awaitsStats = true;
    for (const job of asked) {
      this.#askStat(job, (bytes) => {
        sample.add(bytes);
        if (sample.count === asked.length) sizeRest();
      });
    }
  }

  /** All of a group if a large node has been seen nearby, and half as many as usual if many small ones have. */
  #pick(group: readonly ReadJob[]): readonly ReadJob[] {
    const picks = oneOfEach(group, Math.floor(this.#limits.stride));
    const seen = picks.map(({ request }) => this.#neighbours.of(request));
    if (seen.some(({ largest }) => largest > SMALL_BYTES)) return group;
    return seen.every(({ count }) => count > GROUP_READS) ? oneOfEach(picks, 2) : picks;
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

/** A random item of each stretch, so that no long run of large nodes escapes. */
function oneOfEach<T>(items: readonly T[], stretch: number): T[] {
  return Array.from({ length: Math.ceil(items.length / stretch) }, (_, index) => {
    const start = index * stretch;
    return items[start + Math.floor(Math.random() * Math.min(stretch, items.length - start))] as T;
  });
}

function giveSize(job: Job, bytes: number): void {
  job.replyBytes = bytes;
  job.awaitsStats = false;
}
