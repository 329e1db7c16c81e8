import { keyIndexes } from '../commands/key-positions.ts';
import type { Bytes } from '../io/bytes.ts';
import type { Row } from './catalog.ts';
import type { Invocation } from './invocation.ts';

/** One command in this many is looked at, on average. */
const INTERVAL = 16;

export interface Meter {
  /** One command, which stands for `weight` of them. `bytes` is its arguments if it writes, and its reply if not. */
  note(key: Bytes, writes: boolean, bytes: number, weight: number): void;
}

/** Shows a meter some of the commands that have run. The gaps are random, so that no pattern of requests is missed. */
export class Sampler {
  meter: Meter | undefined;
  private untilNext: number = INTERVAL;

  offer({ args, session }: Invocation, row: Row): void {
    if (this.meter === undefined || --this.untilNext > 0) return;
    this.untilNext = 1 + Math.floor(Math.random() * (2 * INTERVAL - 1));
    const indexes = keyIndexes(row.command, args);
    if (indexes.length === 0) return;

    const key = args[indexes[Math.floor(Math.random() * indexes.length)]];
    const bytes = row.writes ? args.reduce((sum, arg) => sum + arg.length, 0) : session.lastReplyBytes;
    this.meter.note(key, row.writes, bytes, INTERVAL);
  }
}
