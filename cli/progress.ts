import { duration } from './amounts.ts';
import { printable } from './terminal.ts';

const TERMINAL_INTERVAL_MS = 200;
const LOG_INTERVAL_MS = 2000;
const CLEAR_LINE = '\r\x1b[K';

/** Shows how long work is going, on standard error: one line that changes in a terminal, and a line for each change elsewhere. */
export class Progress {
  private phase: string | undefined;
  private startMs: number = 0;
  private shown: string = '';
  private shownMs: number = 0;

  /** A new phase is shown at once, and its detail no more often than a person can read it. */
  show(phase: string, detail?: string, fraction?: number): void {
    const nowMs = performance.now();
    const intervalMs = process.stderr.isTTY ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS;
    if (phase === this.phase && nowMs - this.shownMs < intervalMs) return;
    if (phase !== this.phase) this.startMs = nowMs;
    this.phase = phase;
    this.shownMs = nowMs;

    const parts = [detail];
    if (fraction !== undefined && fraction > 0 && fraction < 1 && nowMs > this.startMs) {
      const leftMs = ((nowMs - this.startMs) * (1 - fraction)) / fraction;
      parts.push(`${Math.floor(fraction * 100)}%`, `about ${duration(leftMs)} left`);
    }
    this.write(printable(detail === undefined ? phase : `${phase}: ${parts.join(', ')}`));
  }

  /** Clears the line, for something that is to stay. */
  end(): void {
    if (!process.stderr.isTTY || this.shown === '') return;
    process.stderr.write(CLEAR_LINE);
    this.shown = '';
  }

  private write(text: string): void {
    if (text === this.shown) return;
    this.shown = text;
    const { isTTY, columns } = process.stderr;
    process.stderr.write(isTTY ? CLEAR_LINE + text.slice(0, (columns || 80) - 1) : `${text}\n`);
  }
}
