import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { OK, type Reply, type ReplyError } from '../../resp/reply.ts';
import { MAX_INT32, MIN_INT32, OptionReader, parseIntegerBetween } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteKey } from '../deletion.ts';
import { commandError, NO_SUCH_KEY, SYNTAX_ERROR } from '../errors.ts';
import { keyAt, keysFrom, READS_AND_UPDATES_KEY } from '../key-specs.ts';
import { inSlices, type Work } from '../slices.ts';
import { namedDatabase } from './databases.ts';

const SAME_OBJECT: ReplyError = commandError('source and destination objects are the same');

function deleteKeys({ args, db }: Call): Reply {
  return args.slice(1).filter((key) => deleteKey(db, key)).length;
}

/** Returns whether the key was renamed. */
function rename({ args: [, key, newKey], db }: Call, replace: boolean): boolean {
  if (db.lookup(key) === undefined) throw NO_SUCH_KEY;
  if (key === newKey || (!replace && db.lookup(newKey) !== undefined)) return false;

  db.move(key, db, newKey);
  db.notify('g', 'rename_from', key);
  db.notify('g', 'rename_to', newKey);
  return true;
}

function renameOver(call: Call): Reply {
  rename(call, true);
  return OK;
}

function parseDatabase(call: Call, text: Bytes): Database {
  return namedDatabase(call, parseIntegerBetween(text, MIN_INT32, MAX_INT32));
}

function move(call: Call): Reply {
  const { db } = call;
  const key = call.args[1];
  const target = parseDatabase(call, call.args[2]);
  if (target.index === db.index) throw SAME_OBJECT;
  if (db.lookup(key) === undefined || target.lookup(key) !== undefined) return 0;

  db.move(key, target, key);
  db.notify('g', 'move_from', key);
  target.notify('g', 'move_to', key);
  return 1;
}

function* copy(call: Call): Work<Reply> {
  const { args, db } = call;
  const [, key, targetKey] = args;
  let target = db;
  let replace = false;
  for (const options = new OptionReader(args, 3); !options.done;) {
    if (options.accept('replace')) replace = true;
    else if (options.accept('db')) target = parseDatabase(call, options.value());
    else throw SYNTAX_ERROR;
  }

  if (target.index === db.index && key === targetKey) throw SAME_OBJECT;
  if (db.lookup(key) === undefined || (!replace && target.lookup(targetKey) !== undefined)) return 0;

  yield* db.copy(key, target, targetKey);
  target.notify('g', 'copy_to', targetKey);
  return 1;
}

export const keyLifecycleCommands: readonly Command[] = [
  {
    name: 'del',
    arity: -2,
    flags: 'write',
    categories: 'keyspace',
    keys: [keysFrom(1, 'RM delete')],
    syntax: 'key [key ...]',
    summary: 'Deletes keys, at once whatever their size.',
    since: '1.0.0',
    run: deleteKeys,
  },
  {
    name: 'unlink',
    arity: -2,
    flags: 'write fast',
    categories: 'keyspace',
    keys: [keysFrom(1, 'RM delete')],
    syntax: 'key [key ...]',
    summary: 'The same as DEL.',
    since: '4.0.0',
    run: deleteKeys,
  },
  {
    name: 'rename',
    arity: 3,
    flags: 'write',
    categories: 'keyspace',
    keys: [keyAt(1, 'RW access delete'), keyAt(2, 'OW update')],
    syntax: 'key newkey',
    summary: 'Gives a key another name, replacing any key of that name.',
    since: '1.0.0',
    run: renameOver,
  },
  {
    name: 'renamenx',
    arity: 3,
    flags: 'write fast',
    categories: 'keyspace',
    keys: [keyAt(1, 'RW access delete'), keyAt(2, 'OW insert')],
    syntax: 'key newkey',
    summary: 'Gives a key another name, if that name is free.',
    since: '1.0.0',
    run: (call) => (rename(call, false) ? 1 : 0),
  },
  {
    name: 'move',
    arity: 3,
    flags: 'write fast',
    categories: 'keyspace',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key db',
    summary: 'Moves a key to another database, if it is absent there.',
    since: '1.0.0',
    run: move,
  },
  {
    name: 'copy',
    arity: -3,
    flags: 'write denyoom',
    categories: 'keyspace',
    keys: [keyAt(1, 'RO access'), keyAt(2, 'OW update')],
    syntax: 'source destination [DB destination-db] [REPLACE]',
    summary: 'Copies a value and its expiry to another key.',
    since: '6.2.0',
    run: (call) => inSlices(copy(call)),
  },
];
