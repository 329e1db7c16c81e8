import type { Cancel, Clock } from '../io/clock.ts';
import { IDLE_AFTER_MS, TICK_MS } from './timing.ts';

export interface Ticked {
  tick(): void;
  /** For how long nothing will need a tick in time, unless `wake` is called. */
  restMs(): number;
}

/** Ticks every TICK_MS. Waking up is most of what an idle member costs, so then it saves up ticks and gives them together. */
export class Ticker {
  private cancel: Cancel | undefined;
  private isResting: boolean = false;
  /** Since the last `wake`. Resting only after a while keeps the share of dropped ticks small. */
  private calmMs: number = 0;
  private isStopped: boolean = false;

  constructor(
    private readonly clock: Clock,
    private readonly ticked: Ticked,
  ) {}

  start(): void {
    this.run(1);
  }

  /** The ticks that were saved up are dropped: they belong to the time before whatever has happened now. */
  wake(): void {
    this.calmMs = 0;
    if (!this.isResting || this.isStopped) return;
    this.cancel?.();
    this.schedule(1);
  }

  stop(): void {
    this.isStopped = true;
    this.cancel?.();
  }

  private run(count: number): void {
    this.isResting = false;
    for (let done = 0; done < count && !this.isStopped; done++) this.ticked.tick();
    if (this.isStopped) return;
    this.calmMs += count * TICK_MS;
    const restMs = this.calmMs > IDLE_AFTER_MS ? this.ticked.restMs() : 0;
    this.schedule(Math.max(1, Math.floor(restMs / TICK_MS)));
  }

  private schedule(count: number): void {
    this.isResting = count > 1;
    this.cancel = this.clock.after(count * TICK_MS, () => this.run(count));
  }
}
