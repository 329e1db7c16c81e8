import type { Distribution } from './sampled.ts';

const BOUNDS_SECONDS: readonly number[] = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];

/** How long the log's fsyncs take. There can be thousands a second, so noting one allocates nothing. */
export class FsyncDurations {
  private readonly atOrBelow: Float64Array = new Float64Array(BOUNDS_SECONDS.length);
  private count: number = 0;
  private sum: number = 0;

  note(durationMs: number): void {
    const seconds = durationMs / 1000;
    this.count++;
    this.sum += seconds;
    for (let index = BOUNDS_SECONDS.length - 1; index >= 0 && seconds <= BOUNDS_SECONDS[index]; index--)
      this.atOrBelow[index]++;
  }

  distribution(): Distribution {
    const buckets = BOUNDS_SECONDS.map((bound, index) => [bound, this.atOrBelow[index]] as const);
    return { labels: {}, buckets, count: this.count, sum: this.sum };
  }
}
