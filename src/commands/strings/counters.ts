import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import type { Reply } from '../../resp/reply.ts';
import { addInt64, MIN_INT64, parseInt64 } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, NOT_A_FLOAT } from '../errors.ts';
import { READS_AND_UPDATES_KEY } from '../key-specs.ts';
import { printSum, toLongDouble } from '../long-double.ts';

function increment({ args, db }: Call, amount: bigint): Reply {
  const sum = addInt64(parseInt64(db.getString(args[1]) ?? '0'), amount);
  replaceValue(db, args[1], String(sum), 'incrby');
  return sum;
}

function decrementBy(call: Call): Reply {
  const amount = parseInt64(call.args[2]);
  if (amount === MIN_INT64) throw commandError('decrement would overflow');
  return increment(call, -amount);
}

function incrementByFloat({ args, db }: Call): Reply {
  const current = toLongDouble(db.getString(args[1]) ?? '0');
  const amount = toLongDouble(args[2]);
  if (current === undefined || amount === undefined) throw NOT_A_FLOAT;

  const sum = printSum(current, amount);
  replaceValue(db, args[1], sum, 'incrbyfloat');
  return sum;
}

function replaceValue(db: Database, key: Bytes, value: Bytes, event: string): void {
  db.setString(key, value, db.lookup(key)?.expiresAt ?? 0);
  db.notify('$', event, key);
}

export const counterCommands: readonly Command[] = [
  {
    name: 'incr',
    arity: 2,
    flags: 'write denyoom fast',
    categories: 'string',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key',
    summary: 'Adds 1 to an integer, starting from 0.',
    since: '1.0.0',
    run: (call) => increment(call, 1n),
  },
  {
    name: 'decr',
    arity: 2,
    flags: 'write denyoom fast',
    categories: 'string',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key',
    summary: 'Takes 1 from an integer, starting from 0.',
    since: '1.0.0',
    run: (call) => increment(call, -1n),
  },
  {
    name: 'incrby',
    arity: 3,
    flags: 'write denyoom fast',
    categories: 'string',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key increment',
    summary: 'Adds to an integer, starting from 0.',
    since: '1.0.0',
    run: (call) => increment(call, parseInt64(call.args[2])),
  },
  {
    name: 'decrby',
    arity: 3,
    flags: 'write denyoom fast',
    categories: 'string',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key decrement',
    summary: 'Takes from an integer, starting from 0.',
    since: '1.0.0',
    run: decrementBy,
  },
  {
    name: 'incrbyfloat',
    arity: 3,
    flags: 'write denyoom fast',
    categories: 'string',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key increment',
    summary: 'Adds to a floating-point number, starting from 0.',
    since: '2.6.0',
    run: incrementByFloat,
  },
];
