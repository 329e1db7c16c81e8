import type { Bytes } from '../../io/bytes.ts';
import type { Command, Portion } from '../command.ts';
import { keyIndexes } from '../key-positions.ts';

/** The commands that do the same to each key by itself, with how many arguments go with one. */
const DIVISIBLE: Readonly<Record<string, number>> = { del: 1, unlink: 1, mset: 2, msetnx: 2 };
const FOR_EVERY_SHARD: ReadonlySet<string> = new Set(['select', 'flushall', 'flushdb', 'swapdb']);

/** What one of several shards runs of an imported write, if anything. The router refuses one that still spans shards. */
export function ownPart(command: Command, request: readonly Bytes[], portion: Portion): readonly Bytes[] | undefined {
  const indexes = keyIndexes(command, request);
  if (indexes.length === 0) return portion.isHome || FOR_EVERY_SHARD.has(command.name) ? request : undefined;

  const own = indexes.filter((index) => portion.owns(request[index]));
  if (own.length === 0) return undefined;
  if (own.length === indexes.length) return request;
  const width = DIVISIBLE[command.name];
  return width === undefined ? request : [request[0], ...own.flatMap((index) => request.slice(index, index + width))];
}
