import type { Bytes } from '../../io/bytes.ts';
import { Hash } from '../../keyspace/hash.ts';
import { OK, type Reply, type ReplyError } from '../../resp/reply.ts';
import { addInt64, parseInt64 } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { commandError, NOT_A_FLOAT, wrongArity } from '../errors.ts';
import { DELETES_FROM_KEY, INSERTS_INTO_KEY, READS_AND_UPDATES_KEY, UPDATES_KEY } from '../key-specs.ts';
import { printSum, toLongDouble } from '../long-double.ts';

const FIELD_NOT_AN_INTEGER: ReplyError = commandError('hash value is not an integer');

/** Returns how many fields are new. */
function setFields({ args, db, now }: Call): number {
  if (args.length % 2 === 1) throw wrongArity(args[0]);
  const key = args[1];
  const hash = Hash.open(db, key, now) ?? Hash.create(db, key, now);

  let added = 0;
  for (let index = 2; index < args.length; index += 2) {
    if (hash.set(args[index], args[index + 1])) added++;
  }
  db.notify('h', 'hset', key);
  return added;
}

function setFieldsQuietly(call: Call): Reply {
  setFields(call);
  return OK;
}

function setFieldIfAbsent(call: Call): Reply {
  const { args, db, now } = call;
  return Hash.open(db, args[1], now)?.get(args[2]) === undefined ? setFields(call) : 0;
}

function deleteFields({ args, db, now }: Call): Reply {
  const key = args[1];
  const hash = Hash.open(db, key, now);
  if (hash === undefined) return 0;

  const deleted = args.slice(2).filter((name) => hash.delete(name)).length;
  if (deleted > 0) db.notify('h', 'hdel', key);
  deleteIfEmpty(db, key, hash);
  return deleted;
}

/** Replaces a field's number, which starts at 0, and keeps its deadline. If `add` throws, nothing is created. */
function updateNumber({ args: [, key, name], db, now }: Call, event: string, add: (value: Bytes) => Bytes): Bytes {
  const hash = Hash.open(db, key, now);
  const field = hash?.get(name);
  const sum = add(field?.value ?? '0');

  (hash ?? Hash.create(db, key, now)).set(name, sum, field?.expiresAt);
  db.notify('h', event, key);
  return sum;
}

function increment(call: Call): Reply {
  const amount = parseInt64(call.args[3]);
  const add = (value: Bytes): Bytes => String(addInt64(parseInt64(value, FIELD_NOT_AN_INTEGER), amount));
  return BigInt(updateNumber(call, 'hincrby', add));
}

function incrementByFloat(call: Call): Reply {
  const amount = toLongDouble(call.args[3]);
  if (amount === undefined) throw NOT_A_FLOAT;
  if (amount === 'infinite') throw commandError('value is NaN or Infinity');

  return updateNumber(call, 'hincrbyfloat', (value) => {
    const current = toLongDouble(value);
    if (current === undefined) throw commandError('hash value is not a float');
    return printSum(current, amount);
  });
}

export const hashWriteCommands: readonly Command[] = [
  {
    name: 'hset',
    arity: -4,
    flags: 'write denyoom fast',
    categories: 'hash',
    keys: UPDATES_KEY,
    syntax: 'key field value [field value ...]',
    summary: 'Sets fields of a hash, and counts those that are new.',
    since: '2.0.0',
    run: setFields,
  },
  {
    name: 'hmset',
    arity: -4,
    flags: 'write denyoom fast',
    categories: 'hash',
    keys: UPDATES_KEY,
    syntax: 'key field value [field value ...]',
    summary: 'The old form of HSET, which answers OK.',
    since: '2.0.0',
    run: setFieldsQuietly,
  },
  {
    name: 'hsetnx',
    arity: 4,
    flags: 'write denyoom fast',
    categories: 'hash',
    keys: INSERTS_INTO_KEY,
    syntax: 'key field value',
    summary: 'Sets a field of a hash if it is absent.',
    since: '2.0.0',
    run: setFieldIfAbsent,
  },
  {
    name: 'hdel',
    arity: -3,
    flags: 'write fast',
    categories: 'hash',
    keys: DELETES_FROM_KEY,
    syntax: 'key field [field ...]',
    summary: 'Deletes fields of a hash.',
    since: '2.0.0',
    run: deleteFields,
  },
  {
    name: 'hincrby',
    arity: 4,
    flags: 'write denyoom fast',
    categories: 'hash',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key field increment',
    summary: 'Adds to the integer in a field, starting from 0.',
    since: '2.0.0',
    run: increment,
  },
  {
    name: 'hincrbyfloat',
    arity: 4,
    flags: 'write denyoom fast',
    categories: 'hash',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key field increment',
    summary: 'Adds to the floating-point number in a field, starting from 0.',
    since: '2.6.0',
    run: incrementByFloat,
  },
];
