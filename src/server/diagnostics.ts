import type { Bytes } from '../io/bytes.ts';
import { quoteWord } from '../resp/inline.ts';
import type { Reply } from '../resp/reply.ts';
import type { Row } from './catalog.ts';
import type { Config } from './config.ts';
import type { Session } from './session.ts';

const MAX_SLOW_ARGUMENTS = 32;
const MAX_SLOW_ARGUMENT_BYTES = 128;
const MAX_LATENCY_SAMPLES = 160;
const REDACTED = '(redacted)';

export interface LatencySeries {
  /** Unix seconds, and the worst milliseconds within that second. */
  readonly samples: [number, number][];
  worstMs: number;
}

/** What this member shows of the commands that it runs: MONITOR, SLOWLOG and LATENCY. */
export class Diagnostics {
  readonly monitors: Set<Session> = new Set();
  /** As SLOWLOG GET gives them, the newest first. */
  readonly slowEntries: Reply[] = [];
  readonly latencyEvents: Map<string, LatencySeries> = new Map();
  private nextSlowId: number = 0;

  constructor(private readonly config: Config) {}

  /** `source` is the client's address, or `lua`. */
  showToMonitors(row: Row, args: readonly Bytes[], database: number, source: string): void {
    if (row.flags.has('admin')) return;
    const seconds = (Date.now() / 1000).toFixed(6);
    const line = `+${seconds} [${database} ${source}] ${redact(row, args).map(quoteWord).join(' ')}\r\n`;
    for (const monitor of this.monitors) {
      monitor.pushEncoded(line);
      this.config.values.outputLimits.enforce(monitor, 'pubsub');
    }
  }

  recordDuration(session: Session, row: Row, args: readonly Bytes[], microseconds: number): void {
    const { slowMicroseconds, latencyThresholdMs } = this.config.values;
    if (slowMicroseconds >= 0 && microseconds >= slowMicroseconds) this.recordSlow(session, row, args, microseconds);
    if (latencyThresholdMs > 0 && microseconds >= latencyThresholdMs * 1000) {
      this.recordLatency(row.flags.has('fast') ? 'fast-command' : 'command', Math.floor(microseconds / 1000));
    }
  }

  private recordSlow(session: Session, row: Row, args: readonly Bytes[], microseconds: number): void {
    if (row.flags.has('skip_slowlog')) return;
    const { address, name } = session.profile;
    const shown = abridge(redact(row, args));
    this.slowEntries.unshift([this.nextSlowId++, unixSeconds(), Math.floor(microseconds), shown, address, name]);
    this.slowEntries.splice(this.config.values.maxSlowEntries);
  }

  private recordLatency(event: string, durationMs: number): void {
    const series = this.latencyEvents.get(event) ?? { samples: [], worstMs: 0 };
    this.latencyEvents.set(event, series);
    series.worstMs = Math.max(series.worstMs, durationMs);
    const latest = series.samples.at(-1);
    if (latest?.[0] === unixSeconds()) latest[1] = Math.max(latest[1], durationMs);
    else if (series.samples.push([unixSeconds(), durationMs]) > MAX_LATENCY_SAMPLES) series.samples.shift();
  }
}

export function unixSeconds(): number {
  return Math.floor(Date.now() / 1000);
}

/** Hides the arguments that may be passwords. */
function redact(row: Row, args: readonly Bytes[]): readonly Bytes[] {
  const follows = (index: number, distance: number, pattern: RegExp): boolean =>
    index > distance && pattern.test(args[index - distance]);
  const hide = (isSecret: (index: number) => boolean): Bytes[] =>
    args.map((argument, index) => (isSecret(index) ? REDACTED : argument));

  switch (row.name) {
    case 'auth':
      return hide((index) => index > 0);
    case 'acl|setuser':
      return hide((index) => index > 1);
    case 'hello':
      return hide((index) => follows(index, 1, /^auth$/i) || follows(index, 2, /^auth$/i));
    case 'migrate':
      return hide((index) => follows(index, 1, /^auth2?$/i) || follows(index, 2, /^auth2$/i));
    case 'config|set':
      return hide((index) => follows(index, 1, /^(requirepass|masterauth)$/i));
    default:
      return args;
  }
}

function abridge(args: readonly Bytes[]): Bytes[] {
  const kept = args.slice(0, args.length > MAX_SLOW_ARGUMENTS ? MAX_SLOW_ARGUMENTS - 1 : undefined).map((argument) => {
    const excess = argument.length - MAX_SLOW_ARGUMENT_BYTES;
    // Joining copies, where a slice would keep the whole argument alive.
    return excess > 0 ? [argument.slice(0, MAX_SLOW_ARGUMENT_BYTES), `... (${excess} more bytes)`].join('') : argument;
  });
  return kept.length < args.length ? [...kept, `... (${args.length - kept.length} more arguments)`] : kept;
}
