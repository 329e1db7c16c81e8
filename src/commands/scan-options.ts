import type { Bytes } from '../io/bytes.ts';
import type { Reply } from '../resp/reply.ts';
import { OptionReader, parseInteger } from './arguments.ts';
import { commandError, SYNTAX_ERROR } from './errors.ts';
import { matchesGlob } from './glob.ts';

const DEFAULT_SCAN_COUNT = 10;
const MAX_CURSOR = 2n ** 64n - 1n;

export interface ScanOptions {
  readonly count: number;
  /** SCAN's TYPE, in lower case. */
  readonly type: string | undefined;
  /** HSCAN's NOVALUES. */
  readonly noValues: boolean;
  matches(name: Bytes): boolean;
}

/** Reads a cursor as C's `strtoul` does. Velo gives out none above 2^53, so rounding a larger one loses nothing. */
export function parseCursor(text: Bytes): number {
  const digits = /^(?:[+-]?0*(\d{1,20}))?$/.exec(text);
  const magnitude = BigInt(digits?.[1] ?? 0);
  if (digits === null || magnitude > MAX_CURSOR) throw commandError('invalid cursor');
  return Number(text[0] === '-' ? BigInt.asUintN(64, -magnitude) : magnitude);
}

/** Reads MATCH and COUNT from `args[index]` on, and the one `extra` option that the command has. */
export function parseScanOptions(args: readonly Bytes[], index: number, extra?: 'type' | 'novalues'): ScanOptions {
  let count = DEFAULT_SCAN_COUNT;
  let pattern = '*';
  let type: string | undefined;
  let noValues = false;

  for (const options = new OptionReader(args, index); !options.done;) {
    const keyword = options.keyword();
    if (keyword === 'count') count = parseInteger(options.value());
    else if (keyword === 'match') pattern = options.value();
    else if (keyword !== extra) throw SYNTAX_ERROR;
    else if (keyword === 'type') type = options.keyword();
    else noValues = true;
    if (count < 1) throw SYNTAX_ERROR;
  }
  return { count, type, noValues, matches: (name: Bytes): boolean => matchesGlob(pattern, name) };
}

export function scanReply(cursor: number, items: readonly Reply[]): Reply {
  return [String(cursor), items];
}
