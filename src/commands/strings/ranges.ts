import { MAX_STRING_BYTES } from '../../keyspace/string-value.ts';
import type { Reply } from '../../resp/reply.ts';
import { parseInteger, resolveRange } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, STRING_TOO_LONG } from '../errors.ts';
import { INSERTS_INTO_KEY, INSPECTS_KEY, READS_KEY, UPDATES_KEY } from '../key-specs.ts';

function getRange({ args, db }: Call): Reply {
  const start = parseInteger(args[2]);
  const stop = parseInteger(args[3]);
  const length = db.stringLength(args[1]) ?? 0;
  if (start < 0 && stop < 0 && start > stop) return '';

  // Unlike a list's range, one that stops before the string begins still takes the first byte.
  const { rank, count } = resolveRange(start, Math.max(stop, -length), length);
  return db.readRange(args[1], rank, count);
}

function setRange({ args: [, key, offsetText, value], db }: Call): Reply {
  const offset = parseInteger(offsetText);
  if (offset < 0) throw commandError('offset is out of range');
  const length = db.stringLength(key) ?? 0;
  if (value === '') return length;
  if (offset + value.length > MAX_STRING_BYTES) throw STRING_TOO_LONG;

  db.writeRange(key, offset, value);
  db.notify('$', 'setrange', key);
  return Math.max(length, offset + value.length);
}

function append({ args: [, key, value], db }: Call): Reply {
  const length = db.stringLength(key) ?? 0;
  if (length + value.length > MAX_STRING_BYTES) throw STRING_TOO_LONG;

  db.writeRange(key, length, value);
  db.notify('$', 'append', key);
  return length + value.length;
}

export const stringRangeCommands: readonly Command[] = [
  {
    name: 'strlen',
    arity: 2,
    flags: 'readonly fast',
    categories: 'string',
    keys: INSPECTS_KEY,
    syntax: 'key',
    summary: 'Gives the length of a string.',
    since: '2.2.0',
    run: ({ args, db }) => db.stringLength(args[1]) ?? 0,
  },
  {
    name: 'getrange',
    arity: 4,
    flags: 'readonly',
    categories: 'string',
    keys: READS_KEY,
    syntax: 'key start end',
    summary: 'Gets part of a string.',
    since: '2.4.0',
    run: getRange,
  },
  {
    name: 'substr',
    arity: 4,
    flags: 'readonly',
    categories: 'string',
    keys: READS_KEY,
    syntax: 'key start end',
    summary: 'The old name of GETRANGE.',
    since: '1.0.0',
    run: getRange,
  },
  {
    name: 'setrange',
    arity: 4,
    flags: 'write denyoom',
    categories: 'string',
    keys: UPDATES_KEY,
    syntax: 'key offset value',
    summary: 'Overwrites part of a string, padding it with zero bytes if it is too short.',
    since: '2.2.0',
    run: setRange,
  },
  {
    name: 'append',
    arity: 3,
    flags: 'write denyoom fast',
    categories: 'string',
    keys: INSERTS_INTO_KEY,
    syntax: 'key value',
    summary: 'Adds bytes to the end of a string.',
    since: '2.0.0',
    run: append,
  },
];
