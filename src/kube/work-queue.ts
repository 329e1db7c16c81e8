import type { Cancel, Clock } from '../io/clock.ts';

const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 15_000;

export interface Work {
  /** How many keys may be worked on at once. */
  readonly concurrency: number;
  /** May return the time after which to run again. */
  run(key: string): Promise<number | undefined>;
  failed(key: string, error: unknown): void;
}

/** Runs work by key: never twice at once for one key, once for any burst of requests, and less often while it fails. */
export class WorkQueue {
  private readonly waiting: Set<string> = new Set();
  private readonly running: Set<string> = new Set();
  private readonly timers: Map<string, Cancel> = new Map();
  private readonly failures: Map<string, number> = new Map();
  private stopped: boolean = false;

  constructor(
    private readonly clock: Clock,
    private readonly work: Work,
  ) {}

  get depth(): number {
    return this.waiting.size;
  }

  add(key: string): void {
    if (this.waiting.has(key)) return;
    this.waiting.add(key);
    this.clock.soon(() => this.startWaiting());
  }

  stop(): void {
    this.stopped = true;
    for (const cancel of this.timers.values()) cancel();
  }

  private startWaiting(): void {
    for (const key of this.waiting) {
      if (this.stopped || this.running.size >= this.work.concurrency) return;
      if (!this.running.has(key)) void this.run(key);
    }
  }

  private async run(key: string): Promise<void> {
    this.waiting.delete(key);
    this.running.add(key);
    this.timers.get(key)?.();
    this.timers.delete(key);

    const delayMs = await this.attempt(key);
    if (delayMs !== undefined && !this.stopped) {
      this.timers.set(
        key,
        this.clock.after(delayMs, () => this.add(key)),
      );
    }
    this.running.delete(key);
    this.clock.soon(() => this.startWaiting());
  }

  private async attempt(key: string): Promise<number | undefined> {
    try {
      const delayMs = await this.work.run(key);
      this.failures.delete(key);
      return delayMs;
    } catch (error) {
      const failures = this.failures.get(key) ?? 0;
      this.failures.set(key, failures + 1);
      this.work.failed(key, error);
      return Math.min(FIRST_RETRY_MS * 2 ** failures, MAX_RETRY_MS);
    }
  }
}
