import type { Clock } from '../../src/io/clock.ts';

interface Event {
  atMs: number;
  order: number;
  action: (() => void) | undefined;
}

const precedes = (a: Event, b: Event) => a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);

/** Lets every promise that can settle do so. Nothing simulated waits on anything else. */
const drainPromises = () => new Promise<void>((resolve) => process.nextTick(resolve));

/** Simulated time: runs one event after another, in an order that depends on nothing but the seed. */
export class Scheduler {
  nowMs = 0;
  eventCount = 0;
  /** The first thing that went wrong outside an event, such as in a promise. It ends the run. */
  failure: Error | undefined;
  private heap: Event[] = [];
  private scheduled = 0;

  after(delayMs: number, action: () => void) {
    const event = { atMs: this.nowMs + delayMs, order: this.scheduled++, action } as Event;
    let index = this.heap.length;
    for (; index > 0 && precedes(event, this.heap[(index - 1) >> 1]); index = (index - 1) >> 1) {
      this.heap[index] = this.heap[(index - 1) >> 1];
    }
    this.heap[index] = event;
    return () => void (event.action = undefined);
  }

  async run(durationMs: number) {
    await this.runUntil(() => false, durationMs);
  }

  /** Returns whether the condition came to hold. It is looked at every few simulated milliseconds. */
  async runUntil(condition: () => boolean, timeoutMs: number, everyMs = 10) {
    const endMs = this.nowMs + timeoutMs;
    await drainPromises();
    for (let lookAtMs = this.nowMs; this.heap.length > 0 && this.heap[0].atMs <= endMs;) {
      if (this.nowMs >= lookAtMs) {
        if (condition()) return true;
        lookAtMs = this.nowMs + everyMs;
      }
      const { atMs, action } = this.pop();
      if (!action) continue;
      this.nowMs = atMs;
      this.eventCount++;
      action();
      await drainPromises();
      if (this.failure) throw this.failure;
    }
    this.nowMs = endMs;
    return condition();
  }

  private pop() {
    const { heap } = this;
    const first = heap[0];
    const last = heap.pop() as Event;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      if (!precedes(heap[child], last)) break;
      heap[index] = heap[child];
      index = child;
    }
    if (heap.length > 0) heap[index] = last;
    return first;
  }
}

/** One life of one program. Its clock has its own origin and rate, and nothing of it runs while it is paused or dead. */
export class SimProcess implements Clock {
  alive = true;
  wallSkewMs = 0;
  private deferred: (() => void)[] | undefined;

  constructor(
    readonly host: string,
    private readonly scheduler: Scheduler,
    private readonly originMs = 0,
    private readonly rate = 1,
  ) {}

  get paused() {
    return this.deferred !== undefined;
  }

  monotonicMs() {
    return this.originMs + this.scheduler.nowMs * this.rate;
  }

  wallMs() {
    return 1_800_000_000_000 + this.scheduler.nowMs + this.wallSkewMs;
  }

  after(delayMs: number, action: () => void) {
    let cancelled = false;
    const cancel = this.scheduler.after(delayMs / this.rate, () => this.run(() => cancelled || action()));
    return () => {
      cancelled = true;
      cancel();
    };
  }

  soon(action: () => void) {
    this.after(0.01, action);
  }

  sleep(delayMs: number) {
    return new Promise<void>((resolve) => this.after(delayMs, resolve));
  }

  /** Runs `action` now, or when the process resumes. */
  run(action: () => void) {
    if (!this.alive) return;
    if (this.deferred) this.deferred.push(action);
    else action();
  }

  pause() {
    this.deferred ??= [];
  }

  resume() {
    const backlog = this.deferred;
    if (!backlog) return;
    // One event each, as promises settle between callbacks; and whatever arrives meanwhile queues behind them.
    const next = () => {
      const action = this.alive ? backlog.shift() : undefined;
      if (!action) return void (this.deferred === backlog && (this.deferred = undefined));
      this.scheduler.after(0, next);
      action();
    };
    this.scheduler.after(0, next);
  }
}
