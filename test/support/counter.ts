import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from './wait.ts';

/** Runs INCR over and over through some client, and records any error, and any count that is not the next one. */
export class Counter {
  count = 0;
  readonly surprises: string[] = [];
  private running = true;
  private readonly loop: Promise<void>;

  constructor(
    increment: () => Promise<unknown>,
    private readonly pauseMs = 1,
  ) {
    this.loop = this.keepCounting(increment);
  }

  async progress(count = 20) {
    const goal = this.count + count;
    await waitFor(`the count to reach ${goal}`, () => this.count >= goal);
  }

  async stop() {
    this.running = false;
    await this.loop;
  }

  private async keepCounting(increment: () => Promise<unknown>) {
    while (this.running) {
      await sleep(this.pauseMs);
      try {
        const count = Number(await increment());
        if (count !== this.count + 1) this.surprises.push(`${count} came after ${this.count}`);
        this.count = count;
      } catch (error) {
        this.surprises.push(String(error));
      }
    }
  }
}
