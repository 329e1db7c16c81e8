import type { Bytes } from '../../io/bytes.ts';
import { Kind } from '../../keyspace/database.ts';
import { OK, type Reply } from '../../resp/reply.ts';
import { OptionReader, parseInt64 } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { FAR_DEADLINE_DIFFERENCE, isTimeForm, type TimeForm, toDeadline } from '../deadlines.ts';
import { deleteKey } from '../deletion.ts';
import { invalidExpireTime, SYNTAX_ERROR, wrongArity } from '../errors.ts';
import { keyAt, keysFrom, OVERWRITES_KEY, POPS_FROM_KEY, READS_AND_UPDATES_KEY, READS_KEY } from '../key-specs.ts';

/** The options of SET and GETEX. */
interface Options {
  condition?: 'nx' | 'xx';
  get?: boolean;
  expiry?: TimeForm | 'keepttl' | 'persist';
  time?: Bytes;
}

const NO_OPTIONS: Readonly<Options> = {};

/** An option may be repeated, but not contradicted. */
function parseOptions(args: readonly Bytes[], command: 'set' | 'getex'): Options {
  const isSet = command === 'set';
  const options: Options = {};

  for (const reader = new OptionReader(args, isSet ? 3 : 2); !reader.done;) {
    const keyword = reader.keyword();
    if (isSet && keyword === 'get') {
      options.get = true;
    } else if (isSet && (keyword === 'nx' || keyword === 'xx')) {
      if ((options.condition ??= keyword) !== keyword) throw SYNTAX_ERROR;
    } else if (isTimeForm(keyword) || (isSet && keyword === 'keepttl') || (!isSet && keyword === 'persist')) {
      if ((options.expiry ??= keyword) !== keyword) throw SYNTAX_ERROR;
      if (isTimeForm(keyword)) options.time = reader.value();
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return options;
}

/** The deadline that the options name, or 0. */
function parseDeadline({ args, now }: Call, { expiry, time }: Readonly<Options>): number {
  if (time === undefined) return 0;
  const amount = parseInt64(time);
  const deadline = toDeadline(amount, expiry as TimeForm, now);
  if (amount <= 0n || deadline === undefined) throw invalidExpireTime(args[0]);
  return deadline;
}

function set(call: Call, value: Bytes, options: Readonly<Options>): Reply {
  const { db } = call;
  const key = call.args[1];
  const deadline = parseDeadline(call, options);
  const previous = options.get ? (db.getString(key) ?? null) : null;

  const { condition } = options;
  if (condition !== undefined && (db.lookup(key) === undefined) === (condition === 'xx')) return previous;

  db.setString(key, value, options.expiry === 'keepttl' ? (db.lookup(key)?.expiresAt ?? 0) : deadline);
  db.notify('$', 'set', key);
  if (deadline !== 0) db.notify('g', 'expire', key);
  return options.get ? previous : OK;
}

function setWithOptions(call: Call): Reply {
  const { args } = call;
  return set(call, args[2], args.length === 3 ? NO_OPTIONS : parseOptions(args, 'set'));
}

function getAndExpire(call: Call): Reply {
  const { args, db, now } = call;
  const key = args[1];
  const options = parseOptions(args, 'getex');
  const value = db.getString(key);
  if (value === undefined) return null;

  const deadline = parseDeadline(call, options);
  if (deadline > now) {
    db.setExpiry(key, deadline);
    db.notify('g', 'expire', key);
  } else if (deadline !== 0) {
    deleteKey(db, key);
  } else if (options.expiry === 'persist' && db.lookup(key)?.expiresAt !== 0) {
    db.setExpiry(key, 0);
    db.notify('g', 'persist', key);
  }
  return value;
}

function getAndDelete({ args: [, key], db }: Call): Reply {
  const value = db.getString(key);
  if (value === undefined) return null;
  deleteKey(db, key);
  return value;
}

function getMany({ args, db }: Call): Reply {
  return args.slice(1).map((key) => (db.lookup(key)?.kind === Kind.string ? db.getString(key)! : null));
}

function setMany({ args, db }: Call): Reply {
  if (args.length % 2 === 0) throw wrongArity(args[0]);
  for (let index = 1; index < args.length; index += 2) {
    db.setString(args[index], args[index + 1], 0);
    db.notify('$', 'set', args[index]);
  }
  return OK;
}

function setManyIfAbsent(call: Call): Reply {
  const { args, db } = call;
  if (args.length % 2 === 0) throw wrongArity(args[0]);
  if (args.some((key, index) => index % 2 === 1 && db.lookup(key) !== undefined)) return 0;
  setMany(call);
  return 1;
}

export const stringValueCommands: readonly Command[] = [
  {
    name: 'get',
    arity: 2,
    flags: 'readonly fast',
    categories: 'string',
    keys: READS_KEY,
    syntax: 'key',
    summary: 'Gets a string.',
    since: '1.0.0',
    run: ({ args, db }) => db.getString(args[1]) ?? null,
  },
  {
    name: 'set',
    arity: -3,
    flags: 'write denyoom',
    categories: 'string',
    keys: [keyAt(1, 'RW access update variable_flags')],
    syntax:
      'key value [NX | XX] [GET] [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | KEEPTTL]',
    summary: 'Makes a key hold a string, whatever it held before.',
    since: '1.0.0',
    difference: FAR_DEADLINE_DIFFERENCE,
    run: setWithOptions,
  },
  {
    name: 'setnx',
    arity: 3,
    flags: 'write denyoom fast',
    categories: 'string',
    keys: [keyAt(1, 'OW insert')],
    syntax: 'key value',
    summary: 'Sets a string if the key is absent.',
    since: '1.0.0',
    run: (call) => (set(call, call.args[2], { condition: 'nx' }) === OK ? 1 : 0),
  },
  {
    name: 'setex',
    arity: 4,
    flags: 'write denyoom',
    categories: 'string',
    keys: OVERWRITES_KEY,
    syntax: 'key seconds value',
    summary: 'Sets a string that expires after some seconds.',
    since: '2.0.0',
    run: (call) => set(call, call.args[3], { expiry: 'ex', time: call.args[2] }),
  },
  {
    name: 'psetex',
    arity: 4,
    flags: 'write denyoom',
    categories: 'string',
    keys: OVERWRITES_KEY,
    syntax: 'key milliseconds value',
    summary: 'Sets a string that expires after some milliseconds.',
    since: '2.6.0',
    run: (call) => set(call, call.args[3], { expiry: 'px', time: call.args[2] }),
  },
  {
    name: 'getset',
    arity: 3,
    flags: 'write denyoom fast',
    categories: 'string',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key value',
    summary: 'Sets a string and gives back the one it replaced.',
    since: '1.0.0',
    run: (call) => set(call, call.args[2], { get: true }),
  },
  {
    name: 'getex',
    arity: -2,
    flags: 'write fast',
    categories: 'string',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | PERSIST]',
    summary: 'Gets a string and changes when it expires.',
    since: '6.2.0',
    run: getAndExpire,
  },
  {
    name: 'getdel',
    arity: 2,
    flags: 'write fast',
    categories: 'string',
    keys: POPS_FROM_KEY,
    syntax: 'key',
    summary: 'Gets a string and deletes its key.',
    since: '6.2.0',
    run: getAndDelete,
  },
  {
    name: 'mget',
    arity: -2,
    flags: 'readonly fast',
    categories: 'string',
    keys: [keysFrom(1, 'RO access')],
    syntax: 'key [key ...]',
    summary: 'Gets several strings.',
    since: '1.0.0',
    run: getMany,
  },
  {
    name: 'mset',
    arity: -3,
    flags: 'write denyoom',
    categories: 'string',
    keys: [keysFrom(1, 'OW update', -1, 2)],
    syntax: 'key value [key value ...]',
    summary: 'Sets several strings as one change.',
    since: '1.0.1',
    run: setMany,
  },
  {
    name: 'msetnx',
    arity: -3,
    flags: 'write denyoom',
    categories: 'string',
    keys: [keysFrom(1, 'OW insert', -1, 2)],
    syntax: 'key value [key value ...]',
    summary: 'Sets several strings if all their keys are absent.',
    since: '1.0.1',
    run: setManyIfAbsent,
  },
];
