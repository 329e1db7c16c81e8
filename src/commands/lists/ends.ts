import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { type End, List } from '../../keyspace/list.ts';
import { NULL_ARRAY, type Reply } from '../../resp/reply.ts';
import { parseCount } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { wrongArity } from '../errors.ts';
import { INSERTS_INTO_KEY, POPS_FROM_KEY } from '../key-specs.ts';

export const PUSH_EVENT: Readonly<Record<End, string>> = { left: 'lpush', right: 'rpush' };
export const POP_EVENT: Readonly<Record<End, string>> = { left: 'lpop', right: 'rpop' };

function push({ args, db }: Call, end: End, mayCreate: boolean): Reply {
  const key = args[1];
  const list = List.open(db, key) ?? (mayCreate ? List.create(db, key) : undefined);
  if (list === undefined) return 0;

  for (let index = 2; index < args.length; index++) list.push(end, args[index]);
  db.notify('l', PUSH_EVENT[end], key);
  return list.size;
}

/** Returns undefined if the key is absent. */
export function popValues(db: Database, key: Bytes, end: End, count: number): Bytes[] | undefined {
  const list = List.open(db, key);
  if (list === undefined) return undefined;
  if (count === 0) return [];

  const values = list.pop(end, count);
  db.notify('l', POP_EVENT[end], key);
  deleteIfEmpty(db, key, list);
  return values;
}

function pop({ args, db }: Call, end: End): Reply {
  if (args.length > 3) throw wrongArity(args[0]);
  if (args.length === 2) return popValues(db, args[1], end, 1)?.[0] ?? null;
  return popValues(db, args[1], end, parseCount(args[2])) ?? NULL_ARRAY;
}

export const listEndCommands: readonly Command[] = [
  {
    name: 'lpush',
    arity: -3,
    flags: 'write denyoom fast',
    categories: 'list',
    keys: INSERTS_INTO_KEY,
    syntax: 'key element [element ...]',
    summary: 'Adds elements to the head of a list.',
    since: '1.0.0',
    run: (call) => push(call, 'left', true),
  },
  {
    name: 'rpush',
    arity: -3,
    flags: 'write denyoom fast',
    categories: 'list',
    keys: INSERTS_INTO_KEY,
    syntax: 'key element [element ...]',
    summary: 'Adds elements to the tail of a list.',
    since: '1.0.0',
    run: (call) => push(call, 'right', true),
  },
  {
    name: 'lpushx',
    arity: -3,
    flags: 'write denyoom fast',
    categories: 'list',
    keys: INSERTS_INTO_KEY,
    syntax: 'key element [element ...]',
    summary: 'Adds elements to the head of a list, if it exists.',
    since: '2.2.0',
    run: (call) => push(call, 'left', false),
  },
  {
    name: 'rpushx',
    arity: -3,
    flags: 'write denyoom fast',
    categories: 'list',
    keys: INSERTS_INTO_KEY,
    syntax: 'key element [element ...]',
    summary: 'Adds elements to the tail of a list, if it exists.',
    since: '2.2.0',
    run: (call) => push(call, 'right', false),
  },
  {
    name: 'lpop',
    arity: -2,
    flags: 'write fast',
    categories: 'list',
    keys: POPS_FROM_KEY,
    syntax: 'key [count]',
    summary: 'Takes elements from the head of a list.',
    since: '1.0.0',
    run: (call) => pop(call, 'left'),
  },
  {
    name: 'rpop',
    arity: -2,
    flags: 'write fast',
    categories: 'list',
    keys: POPS_FROM_KEY,
    syntax: 'key [count]',
    summary: 'Takes elements from the tail of a list.',
    since: '1.0.0',
    run: (call) => pop(call, 'right'),
  },
];
