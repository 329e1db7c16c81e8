import { type Clock, sleep } from '../io/clock.ts';

/** Work is charged once it is done. Unless the time that it took counts towards its cost, the rate is never reached. */
const CREDIT_MS = 50;

/** Keeps background work within a rate, shared by all who wait on it. */
export class Pacer {
  private freeAtMs: number = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly bytesPerSecond: () => number,
  ) {}

  get ready(): boolean {
    return this.clock.monotonicMs() >= this.freeAtMs;
  }

  charge(bytes: number): void {
    this.freeAtMs =
      Math.max(this.freeAtMs, this.clock.monotonicMs() - CREDIT_MS) + (1000 * bytes) / this.bytesPerSecond();
  }

  /** Resolves once the work that was charged so far has been paid for. */
  async wait(): Promise<void> {
    const delayMs = this.freeAtMs - this.clock.monotonicMs();
    if (delayMs > 0) await sleep(this.clock, delayMs);
  }
}
