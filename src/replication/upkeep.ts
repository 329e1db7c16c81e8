import { POSITION_COUNT } from '../storage/position.ts';
import type { DiskReserve } from './disk-reserve.ts';
import type { Surroundings } from './duty.ts';
import { Pacer } from './pacer.ts';
import { TICK_MS } from './timing.ts';

const INTERVAL_MS = 300;
/** After a restart, those who were reading the log have this many times `downAfterMs` to come back before it is trimmed. */
const TRIM_GRACE_FACTOR = 5;
const SCRUB_STEP_BYTES = 256 * 1024;
/** A pass of the scrub starts as often as verification goes through all positions. */
const SCRUB_INTERVALS = 10;

/** The chores of a volume: watching its space, trimming the log, and scrubbing checksums. */
export class Upkeep {
  private upMs: number = 0;
  private readonly pacer: Pacer;
  private scrubFrom: number = POSITION_COUNT;
  private scrubStartedAtMs: number = 0;
  private scrubbing: boolean = false;

  constructor(
    private readonly around: Surroundings,
    private readonly reserve: DiskReserve,
    /** The last entry that no reader of the log still needs. */
    private readonly neededAfterSeq: () => number,
  ) {
    this.pacer = new Pacer(around.clock, () => around.settings().verifyBytesPerSecond);
  }

  get isScrubbing(): boolean {
    return this.scrubFrom < POSITION_COUNT;
  }

  tick(): void {
    this.upMs += TICK_MS;
    this.scrub();
    if (this.upMs % INTERVAL_MS !== 0) return;
    this.reserve.check();
    this.trim();
  }

  private trim(): void {
    const { copy, clock, settings } = this.around;
    const recoverySeq = copy.store.checkpoint.seq;
    if (this.reserve.scarce) return copy.log.trim(recoverySeq, { maxBytes: 0, oldestTimeMs: 0 });
    if (this.upMs < TRIM_GRACE_FACTOR * settings().downAfterMs) return;
    const retention = {
      maxBytes: settings().logRetentionBytes,
      oldestTimeMs: clock.wallMs() - settings().logRetentionMs,
    };
    copy.log.trim(Math.min(recoverySeq, this.neededAfterSeq()), retention);
  }

  /** The store tells of any damage that it meets through `onDamage`. */
  private scrub(): void {
    const { copy, settings, hooks } = this.around;
    const intervalMs = settings().verifyIntervalMs * SCRUB_INTERVALS;
    if (intervalMs === 0 || this.scrubbing || !this.pacer.ready || !copy.readable || copy.damage) return;
    if (this.scrubFrom >= POSITION_COUNT) {
      if (this.upMs - this.scrubStartedAtMs < intervalMs) return;
      this.scrubStartedAtMs = this.upMs;
      this.scrubFrom = 0;
    }

    this.scrubbing = true;
    void copy.store
      .scrub(this.scrubFrom, SCRUB_STEP_BYTES)
      .then(
        ({ next, bytes }) => {
          this.scrubFrom = next;
          this.pacer.charge(bytes);
        },
        (error: Error) => {
          this.scrubFrom = POSITION_COUNT;
          hooks.note('warn', `The scrub of checksums broke off: ${error.message}`);
        },
      )
      .finally(() => (this.scrubbing = false));
  }
}
