import type { Bytes } from '../io/bytes.ts';
import type { Command, KeySpec } from './command.ts';

type KeyedCommand = Pick<Command, 'keys' | 'findKeys'>;

/** The indexes of a request's keys. A malformed request yields those that can be told; the command will refuse it. */
export function keyIndexes(command: KeyedCommand, args: readonly Bytes[]): number[] {
  if (command.findKeys) return command.findKeys(args);
  return (command.keys ?? []).flatMap((spec) => specIndexes(spec, args) ?? []);
}

/** The indexes that one specification names, or undefined if the request does not fit it. */
export function specIndexes(spec: KeySpec, args: readonly Bytes[]): number[] | undefined {
  const begin = typeof spec.begin === 'number' ? spec.begin : afterKeyword(spec.begin, args);
  if (begin === undefined) return [];
  if (begin >= args.length) return undefined;
  if (spec.find === undefined) return [begin];

  if (spec.find === 'counted') {
    const count = /^\d+$/.test(args[begin]) ? Number(args[begin]) : Infinity;
    return begin + count < args.length ? indexesBetween(begin + 1, begin + count, 1) : undefined;
  }

  const { last, step = 1, limit = 0 } = spec.find;
  const available = Math.floor((args.length - begin) / Math.max(limit, 1));
  const end = last >= 0 ? begin + last : begin + available + last;
  return end < args.length ? indexesBetween(begin, end, step) : undefined;
}

/** A negative `startFrom` counts from the end, and searches backwards. */
function afterKeyword(begin: Exclude<KeySpec['begin'], number>, args: readonly Bytes[]): number | undefined {
  const keyword = begin.keyword.toLowerCase();
  const step = begin.startFrom < 0 ? -1 : 1;
  const first = begin.startFrom < 0 ? args.length + begin.startFrom : begin.startFrom;
  for (let index = first; index > 0 && index < args.length - 1; index += step) {
    if (args[index].length === keyword.length && args[index].toLowerCase() === keyword) return index + 1;
  }
  return undefined;
}

function indexesBetween(first: number, last: number, step: number): number[] {
  const indexes: number[] = [];
  for (let index = first; index <= last; index += step) indexes.push(index);
  return indexes;
}
