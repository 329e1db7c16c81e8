import type { Bytes } from '../../io/bytes.ts';
import { List } from '../../keyspace/list.ts';
import { Aggregate, OK, type Reply } from '../../resp/reply.ts';
import { parseInteger, resolveRange } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { INDEX_OUT_OF_RANGE, NO_SUCH_KEY } from '../errors.ts';
import { DELETES_FROM_KEY, INSPECTS_KEY, READS_KEY, UPDATES_KEY } from '../key-specs.ts';

/** The rank that an index names, if it is inside the list. */
function parseRank(text: Bytes, { size }: List): number | undefined {
  const index = parseInteger(text);
  const rank = index < 0 ? size + index : index;
  return rank >= 0 && rank < size ? rank : undefined;
}

function getAt({ args, db }: Call): Reply {
  const list = List.open(db, args[1]);
  if (list === undefined) return null;
  const rank = parseRank(args[2], list);
  return rank === undefined ? null : list.at(rank);
}

function setAt({ args: [, key, index, value], db }: Call): Reply {
  const list = List.open(db, key);
  if (list === undefined) throw NO_SUCH_KEY;
  const rank = parseRank(index, list);
  if (rank === undefined) throw INDEX_OUT_OF_RANGE;

  list.replaceAt(rank, value);
  db.notify('l', 'lset', key);
  return OK;
}

function getRange({ args, db }: Call): Reply {
  const [start, stop] = [parseInteger(args[2]), parseInteger(args[3])];
  const list = List.open(db, args[1]);
  if (list === undefined) return [];

  const { rank, count } = resolveRange(start, stop, list.size);
  return new Aggregate('array', count, list.values(rank, count));
}

function trim({ args, db }: Call): Reply {
  const key = args[1];
  const [start, stop] = [parseInteger(args[2]), parseInteger(args[3])];
  const list = List.open(db, key);
  if (list === undefined) return OK;

  const { rank, count } = resolveRange(start, stop, list.size);
  list.removeRange(rank + count, list.size - rank - count);
  list.removeRange(0, rank);
  db.notify('l', 'ltrim', key);
  deleteIfEmpty(db, key, list);
  return OK;
}

export const listRankCommands: readonly Command[] = [
  {
    name: 'llen',
    arity: 2,
    flags: 'readonly fast',
    categories: 'list',
    keys: INSPECTS_KEY,
    syntax: 'key',
    summary: 'Counts the elements of a list.',
    since: '1.0.0',
    run: ({ args, db }) => List.open(db, args[1])?.size ?? 0,
  },
  {
    name: 'lindex',
    arity: 3,
    flags: 'readonly',
    categories: 'list',
    keys: READS_KEY,
    syntax: 'key index',
    summary: 'Gets the element at an index.',
    since: '1.0.0',
    run: getAt,
  },
  {
    name: 'lset',
    arity: 4,
    flags: 'write denyoom',
    categories: 'list',
    keys: UPDATES_KEY,
    syntax: 'key index element',
    summary: 'Replaces the element at an index.',
    since: '1.0.0',
    run: setAt,
  },
  {
    name: 'lrange',
    arity: 4,
    flags: 'readonly',
    categories: 'list',
    keys: READS_KEY,
    syntax: 'key start stop',
    summary: 'Gets the elements between two indexes.',
    since: '1.0.0',
    run: getRange,
  },
  {
    name: 'ltrim',
    arity: 4,
    flags: 'write',
    categories: 'list',
    keys: DELETES_FROM_KEY,
    syntax: 'key start stop',
    summary: 'Keeps only the elements between two indexes.',
    since: '1.0.0',
    run: trim,
  },
];
