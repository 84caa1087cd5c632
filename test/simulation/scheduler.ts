import type { Dice } from "../chaos/dice.js";

const realSetImmediate = setImmediate;
/** Node empties its tick and promise queues after each immediate, so many tasks can share one turn of the real loop. */
const TASKS_PER_TURN = 200;
/** Each task takes this long, so that work which never waits still moves the clock. */
const TASK_MS = 1 / 512;
const WALL_CLOCK_AT_START = Date.UTC(2030, 0, 1);

/** The order in which Node's event loop runs what is due. */
export const PHASE = { timer: 0, io: 1, immediate: 2 } as const;
type Phase = (typeof PHASE)[keyof typeof PHASE];

export interface Task {
  readonly at: number;
  readonly order: number;
  readonly owner: Process;
  readonly phase: Phase;
  /** Unset to cancel the task. */
  run: (() => void) | undefined;
}

/** Owns timers and sockets, and has its own clocks. */
export class Process {
  readonly name: string;
  wallClockErrorMs = 0;
  /** How long its monotonic clock has stood still. */
  sleptMs = 0;
  isDead = false;
  /** While it is paused, the tasks that have come due. */
  held: Task[] | undefined;
  /** The timers and sockets that would keep it from exiting. */
  readonly handles = new Set<object>();

  constructor(name: string) {
    this.name = name;
  }
}

/**
 * A virtual clock, and the tasks that wait on it. One task runs at a time, and so does all that it starts through
 * promises and ticks. That is how such code is known to belong to the task's process.
 */
export class Scheduler {
  now = 0;
  /** Runs the faults, the network and the ensemble's leader. It is never paused. */
  readonly outside = new Process("outside");
  current = this.outside;
  readonly #heap: Task[] = [];
  #scheduled = 0;

  get monotonicTime(): number {
    return this.now - this.current.sleptMs;
  }

  get trueWallTime(): number {
    return Math.floor(WALL_CLOCK_AT_START + this.now);
  }

  get wallTime(): number {
    return this.trueWallTime + this.current.wallClockErrorMs;
  }

  schedule(owner: Process, delayMs: number, run: () => void, phase: Phase = PHASE.io): Task {
    return this.scheduleAt(owner, this.now + delayMs, run, phase);
  }

  scheduleAt(owner: Process, at: number, run: () => void, phase: Phase = PHASE.io): Task {
    const task = { at, order: this.#scheduled++, owner, phase, run };
    const heap = this.#heap;
    let index = heap.length;
    for (; index > 0 && isBefore(task, heap[parentOf(index)]); index = parentOf(index)) {
      heap[index] = heap[parentOf(index)];
    }
    heap[index] = task;
    return task;
  }

  /** Runs code that makes no promises as part of another process. */
  within<T>(owner: Process, run: () => T): T {
    const caller = this.current;
    this.current = owner;
    try {
      return run();
    } finally {
      this.current = caller;
    }
  }

  /** Runs a function in another process, and goes on in this one with its result. */
  call<T>(owner: Process, run: () => T | Promise<T>): Promise<T> {
    const caller = this.current;
    return new Promise((resolve, reject) => {
      const handBack = (settle) => (value) => this.schedule(caller, 0, () => settle(value));
      this.schedule(owner, 0, () => (async () => run())().then(handBack(resolve), handBack(reject)));
    });
  }

  pause(process: Process): void {
    process.held ??= [];
  }

  /** `first` runs before all that is overdue. The loop may have stopped in any phase, so any may come next. */
  resume(process: Process, dice?: Dice, first?: () => void): void {
    const held = process.held ?? [];
    const nextPhase = dice?.below(3) ?? PHASE.timer;
    const turnOf = ({ phase }: Task) => (phase + 3 - nextPhase) % 3;
    process.held = undefined;
    // Tasks that are overdue but not held yet must stay behind these.
    const at = Math.min(this.now, this.#heap[0]?.at ?? this.now) - TASK_MS;
    if (first) this.scheduleAt(process, at, first);
    for (const task of held.sort((a, b) => turnOf(a) - turnOf(b))) {
      if (task.run) this.scheduleAt(process, at, () => task.run?.(), task.phase);
    }
  }

  /** Runs tasks until `main` has settled. It fails once `maxTasks` have run, as a loop without end would make it. */
  run<T>(main: () => Promise<T>, maxTasks: number): Promise<T> {
    return new Promise((resolve, reject) => {
      let tasksLeft = maxTasks;
      let isOver = false;
      const end = (settle) => (value) => {
        isOver = true;
        realSetImmediate(settle, value);
      };
      const step = () => {
        if (isOver) return;
        if (tasksLeft-- === 0) end(reject)(new Error(`The run did not end within ${maxTasks} tasks`));
        else if (!this.#runNext()) end(reject)(new Error("The run waits for something that cannot happen"));
      };
      const turn = () => {
        if (isOver) return;
        for (let count = 0; count < TASKS_PER_TURN; count++) realSetImmediate(step);
        realSetImmediate(turn);
      };
      this.schedule(this.outside, 0, () => main().then(end(resolve), end(reject)));
      turn();
    });
  }

  #runNext(): boolean {
    for (let task = this.#takeFirst(); task; task = this.#takeFirst()) {
      const { owner, run } = task;
      if (run === undefined || owner.isDead) continue;
      if (owner.held) {
        owner.held.push(task);
        continue;
      }
      this.now = Math.max(this.now + TASK_MS, task.at);
      this.current = owner;
      run();
      return true;
    }
    return false;
  }

  #takeFirst(): Task | undefined {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop();
    if (heap.length === 0) return first;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (!isBefore(heap[child], last)) break;
      heap[index] = heap[child];
      index = child;
    }
    heap[index] = last;
    return first;
  }
}

const parentOf = (index: number) => (index - 1) >> 1;

function isBefore(one: Task, other: Task): boolean {
  return one.at < other.at || (one.at === other.at && one.order < other.order);
}
