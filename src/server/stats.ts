/** Bucket `n` counts the calls that took at most 2^n microseconds and more than half that; the last has the rest. */
const LATENCY_BUCKETS = 26;

/** Error codes come from scripts too, so only this many are counted apart. */
const MAX_ERROR_CODES = 128;
const RATE_WINDOW_MS = 1000;

export class CommandStats {
  calls: number = 0;
  microseconds: number = 0;
  /** Refused before it ran. */
  rejected: number = 0;
  /** It ran, and answered with an error. */
  failed: number = 0;
  readonly latency: Float64Array = new Float64Array(LATENCY_BUCKETS);

  record(microseconds: number): void {
    this.calls++;
    this.microseconds += microseconds;
    this.latency[Math.min(32 - Math.clz32(microseconds), LATENCY_BUCKETS - 1)]++;
  }

  /** The upper bound, in microseconds, of the bucket that holds this percentile. */
  percentile(percent: number): number {
    let missing = (this.calls * percent) / 100;
    const bucket = this.latency.findIndex((count) => count > 0 && (missing -= count) <= 0);
    return 2 ** (bucket < 0 ? LATENCY_BUCKETS - 1 : bucket);
  }

  reset(): void {
    this.calls = this.microseconds = this.rejected = this.failed = 0;
    this.latency.fill(0);
  }
}

/** Counts since the start, or since CONFIG RESETSTAT. */
export class ServerStats {
  connectionsReceived: number = 0;
  connectionsRejected: number = 0;
  /** Closed for passing an input or output limit. */
  connectionsOverLimit: number = 0;
  commandsProcessed: number = 0;
  commandsForwarded: number = 0;
  commandsPerSecond: number = 0;
  inputBytes: number = 0;
  outputBytes: number = 0;
  errorReplies: number = 0;
  readonly errorsByCode: Map<string, number> = new Map();
  private sampledAtMs: number = 0;
  private sampledCommands: number = 0;

  countError(message: string): void {
    this.errorReplies++;
    const code = /^\w{1,32}(?= |$)/.exec(message)?.[0] ?? 'ERR';
    const count = this.errorsByCode.get(code);
    if (count !== undefined || this.errorsByCode.size < MAX_ERROR_CODES) this.errorsByCode.set(code, (count ?? 0) + 1);
  }

  sampleRate(nowMs: number): void {
    const elapsedMs = nowMs - this.sampledAtMs;
    if (elapsedMs < RATE_WINDOW_MS) return;
    this.commandsPerSecond = Math.round(((this.commandsProcessed - this.sampledCommands) * 1000) / elapsedMs);
    this.sampledAtMs = nowMs;
    this.sampledCommands = this.commandsProcessed;
  }

  reset(): void {
    Object.assign(this, new ServerStats());
  }
}
