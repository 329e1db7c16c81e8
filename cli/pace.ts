import { Progress } from './terminal.ts';

const TERMINAL_INTERVAL_MS = 200;
const LOG_INTERVAL_MS = 2000;

/** Shows work in phases, each with its share done and the time left, no more often than a person can read it. */
export class Pace {
  private readonly progress: Progress = new Progress();
  private phase: string | undefined;
  private startMs: number = 0;
  private shownMs: number = 0;

  show(phase: string, detail: string, fraction?: number): void {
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
    this.progress.show(`${phase}: ${parts.join(', ')}`);
  }

  /** Clears the line, for something that is to stay. */
  end(): void {
    this.progress.end();
  }
}

export function duration(timeMs: number): string {
  const seconds = Math.ceil(timeMs / 1000);
  if (seconds < 100) return `${seconds} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function byteSize(bytes: number): string {
  const step = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return step === 0 ? `${bytes} B` : `${(bytes / 1000 ** step).toFixed(1)} ${'kMGT'[step - 1]}B`;
}
