import type { Bytes } from '../../io/bytes.ts';
import type { Span } from '../../keyspace/section.ts';
import type { SortedSet } from '../../keyspace/sorted-set.ts';
import { parseInteger, resolveRange, toLaxDouble } from '../arguments.ts';
import { commandError } from '../errors.ts';

export type RangeKind = 'rank' | 'score' | 'lex';

/** Finds the ranks that a range covers in a set. */
export type Selector = (set: SortedSet) => Span;

/** Finds the rank at which a range starts, or before which it ends. */
type Bound = (set: SortedSet) => number;

/** Reads the two ends of a range. With `reverse`, ranks count from the top, and other bounds come highest first. */
export function parseRange(kind: RangeKind, from: Bytes, to: Bytes, reverse: boolean = false): Selector {
  if (kind === 'rank') return selectRanks(parseInteger(from), parseInteger(to), reverse);

  const parseBound = kind === 'score' ? parseScoreBound : parseLexBound;
  const lower = parseBound(reverse ? to : from, false);
  const upper = parseBound(reverse ? from : to, true);
  return (set) => {
    const start = lower(set);
    return { start, end: Math.max(start, upper(set)) };
  };
}

function selectRanks(first: number, last: number, reverse: boolean): Selector {
  return ({ size }) => {
    const { rank, count } = resolveRange(first, last, size);
    const start = reverse ? size - rank - count : rank;
    return { start, end: start + count };
  };
}

function parseScoreBound(text: Bytes, isUpper: boolean): Bound {
  const excluded = text[0] === '(';
  const score = toLaxDouble(excluded ? text.slice(1) : text);
  if (score === undefined) throw commandError('min or max is not a float');
  return (set) => set.countBelowScore(score, excluded !== isUpper);
}

function parseLexBound(text: Bytes, isUpper: boolean): Bound {
  if (text === '-') return () => 0;
  if (text === '+') return (set) => set.size;
  const excluded = text[0] === '(';
  if (!excluded && text[0] !== '[') throw commandError('min or max not valid string range item');
  return (set) => set.countBelowMember(text.slice(1), excluded !== isUpper);
}
