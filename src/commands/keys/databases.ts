import type { Database } from '../../keyspace/database.ts';
import { OK, type Reply } from '../../resp/reply.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import { MAX_INT32, MIN_INT32, OptionReader, parseIntegerBetween } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, DATABASE_OUT_OF_RANGE } from '../errors.ts';

const ALWAYS_ASYNC = 'It returns at once, with SYNC too; the space comes back in the background.';

/** The database that a client named. The system space is not one. */
export function namedDatabase(call: Call, index: number): Database {
  if (index < 0 || index >= SYSTEM_SPACE) throw DATABASE_OUT_OF_RANGE;
  return call.database(index);
}

function flush({ args }: Call, databases: readonly Database[]): Reply {
  const options = new OptionReader(args, 1);
  if (!options.accept('sync')) options.accept('async');
  options.expectEnd();

  for (const database of databases) database.clear();
  return OK;
}

function flushAll(call: Call): Reply {
  const databases = Array.from({ length: SYSTEM_SPACE }, (_, index) => call.database(index));
  return flush(call, databases);
}

function swap(call: Call): Reply {
  const first = parseIntegerBetween(call.args[1], MIN_INT32, MAX_INT32, commandError('invalid first DB index'));
  const second = parseIntegerBetween(call.args[2], MIN_INT32, MAX_INT32, commandError('invalid second DB index'));
  namedDatabase(call, first).swap(namedDatabase(call, second));
  return OK;
}

export const databaseCommands: readonly Command[] = [
  {
    name: 'dbsize',
    arity: 1,
    flags: 'readonly fast',
    categories: 'keyspace',
    syntax: '',
    summary: 'Counts the keys of the database.',
    since: '1.0.0',
    run: ({ db }) => db.size,
  },
  {
    name: 'flushdb',
    arity: -1,
    flags: 'write',
    categories: 'keyspace dangerous',
    syntax: '[ASYNC | SYNC]',
    summary: 'Deletes every key of the database.',
    since: '1.0.0',
    difference: ALWAYS_ASYNC,
    run: (call) => flush(call, [call.db]),
  },
  {
    name: 'flushall',
    arity: -1,
    flags: 'write',
    categories: 'keyspace dangerous',
    syntax: '[ASYNC | SYNC]',
    summary: 'Deletes every key of every database.',
    since: '1.0.0',
    difference: ALWAYS_ASYNC,
    run: flushAll,
  },
  {
    name: 'swapdb',
    arity: 3,
    flags: 'write fast',
    categories: 'keyspace dangerous',
    syntax: 'index1 index2',
    summary: 'Exchanges the keys of two databases.',
    since: '4.0.0',
    run: swap,
  },
];
