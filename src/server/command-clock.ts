import { performance } from 'node:perf_hooks';

/**
 * Time for a run of pipelined commands. Reading a clock costs a tenth of a GET, so it is read once for each command:
 * where one ends, the next begins.
 */
export class CommandClock {
  /** Monotonic, as of the last `restart` or `lap`. */
  nowMs: number = 0;
  private wallOffsetMs: number = 0;

  /** Milliseconds since 1970, as of the same moment. It is never ahead of the system's clock. */
  get wallMs(): number {
    return Math.floor(this.nowMs + this.wallOffsetMs);
  }

  /** Called whenever something other than a command has taken time. */
  restart(): void {
    const wallMs = Date.now();
    this.nowMs = performance.now();
    // The half microsecond keeps rounding from taking a millisecond off.
    this.wallOffsetMs = wallMs - this.nowMs + 0.0005;
  }

  lap(): number {
    return (this.nowMs = performance.now());
  }
}
