import type { Clock } from '../../io/clock.ts';

/** A read from the page cache takes a few microseconds. Above this mean, enough of them are reaching the device. */
const COLD_MEAN_MS = 0.03;
/** A longer read counts as this, so that one pause of the whole process does not pass for a cold cache. */
const MAX_SAMPLE_MS = 1;
const SMOOTHING = 1 / 64;
/** While reads are cold, one key is still read in place this often, to notice when the data is cached again. */
const PROBE_INTERVAL_MS = 10;

/** Node cannot ask whether a read would block, so this judges by how long the recent reads took. */
export class ReadTimer {
  private meanMs: number = 0;
  private lastEndMs: number = 0;

  constructor(private readonly clock: Clock) {}

  /** Whether the next read should go to the thread pool, which doubles the cost of one that would not have blocked. */
  get cold(): boolean {
    return this.meanMs > COLD_MEAN_MS && this.clock.monotonicMs() < this.lastEndMs + PROBE_INTERVAL_MS;
  }

  start(): number {
    return this.clock.monotonicMs();
  }

  stop(startMs: number): void {
    this.lastEndMs = this.clock.monotonicMs();
    this.meanMs += (Math.min(MAX_SAMPLE_MS, this.lastEndMs - startMs) - this.meanMs) * SMOOTHING;
  }
}
