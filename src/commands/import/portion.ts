import type { Bytes } from '../../io/bytes.ts';
import type { ReplyError } from '../../resp/reply.ts';
import type { Command, Portion } from '../command.ts';
import { commandError } from '../errors.ts';
import { keyIndexes } from '../key-positions.ts';

/** The commands that do the same to each key by itself, with how many arguments go with one. */
const DIVISIBLE: Readonly<Record<string, number>> = { del: 1, unlink: 1, mset: 2, msetnx: 2 };
const FOR_EVERY_SHARD: ReadonlySet<string> = new Set(['select', 'flushall', 'flushdb', 'swapdb']);

/** What one of several shards runs of an imported write, if anything. */
export function ownPart(
  command: Command,
  request: readonly Bytes[],
  portion: Portion,
): readonly Bytes[] | ReplyError | undefined {
  const indexes = keyIndexes(command, request);
  if (indexes.length === 0) return portion.isHome || FOR_EVERY_SHARD.has(command.name) ? request : undefined;

  const own = indexes.filter((index) => portion.owns(request[index]));
  if (own.length === 0) return undefined;
  if (own.length === indexes.length) return request;
  const width = DIVISIBLE[command.name];
  if (width !== undefined) return [request[0], ...own.flatMap((index) => request.slice(index, index + width))];
  return commandError(
    `the source ran ${command.name.toUpperCase()} on keys of different shards, which an import cannot follow: ` +
      'import into one shard, then raise spec.shards',
  );
}
