import type { Bytes } from '../io/bytes.ts';
import { MAX_INT64, parseInt64, parseIntegerBetween } from './arguments.ts';
import { commandError, SYNTAX_ERROR } from './errors.ts';

/** Some ranks chosen at random. They are lazy when repeats are allowed, since nothing then bounds their number. */
export interface Picks {
  readonly length: number;
  readonly ranks: Iterable<number>;
}

export function randomRank(size: number): number {
  return Math.floor(Math.random() * size);
}

/** Redis's rule: a positive `count` picks distinct ranks, up to `size`; a negative one picks that many, with repeats. */
export function pickRanks(size: number, count: number): Picks {
  if (count < 0) return { length: -count, ranks: withRepeats(size, -count) };
  return { length: Math.min(count, size), ranks: withoutRepeats(size, Math.min(count, size)) };
}

/** Reads `count [WITHVALUES]` from `args[2]` on. `keyword` is the command's own word for that, in lower case. */
export function parsePickOptions(args: readonly Bytes[], keyword?: string): { count: number; withValues: boolean } {
  const count = parseIntegerBetween(args[2], -MAX_INT64, MAX_INT64);
  const withValues = args.length > 3;
  if (args.length > 4 || (withValues && args[3].toLowerCase() !== keyword)) throw SYNTAX_ERROR;

  const exact = parseInt64(args[2]);
  if (withValues && (exact > MAX_INT64 / 2n || exact < -MAX_INT64 / 2n)) throw commandError('value is out of range');
  return { count, withValues };
}

function* withRepeats(size: number, count: number): Iterable<number> {
  for (let picked = 0; picked < count; picked++) yield randomRank(size);
}

/** The first steps of a shuffle, keeping only the places that it has disturbed. */
function* withoutRepeats(size: number, count: number): Iterable<number> {
  const moved = new Map<number, number>();
  for (let place = 0; place < count; place++) {
    const chosen = count === size ? place : place + randomRank(size - place);
    yield moved.get(chosen) ?? chosen;
    if (chosen !== place) moved.set(chosen, moved.get(place) ?? place);
  }
}
