import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { type End, List } from '../../keyspace/list.ts';
import { NULL_ARRAY, type Reply } from '../../resp/reply.ts';
import { type MultiPop, parseMultiPop, parseTimeoutSeconds } from '../arguments.ts';
import { Blocked, type Call, type Command, type Outcome } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { SYNTAX_ERROR } from '../errors.ts';
import { countedKeysAt, keyAt, keysFrom } from '../key-specs.ts';
import { POP_EVENT, popValues, PUSH_EVENT } from './ends.ts';

const ENDS: readonly [End, End] = ['left', 'right'];

function parseEnd(text: Bytes): End {
  const end = text.toLowerCase();
  if (end !== 'left' && end !== 'right') throw SYNTAX_ERROR;
  return end;
}

/** Pops from the first of the keys that exists. */
function popFirst(db: Database, { keys, fromFirstEnd, count }: MultiPop): [Bytes, Bytes[]] | undefined {
  for (const key of keys) {
    const values = popValues(db, key, fromFirstEnd ? 'left' : 'right', count);
    if (values !== undefined) return [key, values];
  }
  return undefined;
}

function popOrWait({ args, db }: Call, end: End): Outcome {
  const timeoutMs = parseTimeoutSeconds(args[args.length - 1]);
  const keys = args.slice(1, -1);
  const popped = popFirst(db, { keys, fromFirstEnd: end === 'left', count: 1 });
  return popped?.flat() ?? new Blocked(keys, timeoutMs, NULL_ARRAY);
}

function popManyOrWait({ args, db }: Call): Outcome {
  const request = parseMultiPop(args, 2, ENDS);
  const timeoutMs = parseTimeoutSeconds(args[1]);
  return popFirst(db, request) ?? new Blocked(request.keys, timeoutMs, NULL_ARRAY);
}

function move({ args: [, sourceKey, targetKey], db }: Call, from: End, to: End): Reply {
  const source = List.open(db, sourceKey);
  if (source === undefined) return null;
  const target = targetKey === sourceKey ? source : (List.open(db, targetKey) ?? List.create(db, targetKey));

  const [value] = source.pop(from, 1);
  target.push(to, value);
  db.notify('l', PUSH_EVENT[to], targetKey);
  db.notify('l', POP_EVENT[from], sourceKey);
  deleteIfEmpty(db, sourceKey, source);
  return value;
}

function moveOrWait(call: Call, from: End, to: End): Outcome {
  const { args } = call;
  const timeoutMs = parseTimeoutSeconds(args[args.length - 1]);
  return move(call, from, to) ?? new Blocked([args[1]], timeoutMs, null, undefined, NULL_ARRAY);
}

export const listQueueCommands: readonly Command[] = [
  {
    name: 'blpop',
    arity: -3,
    flags: 'write noscript blocking',
    categories: 'list',
    keys: [keysFrom(1, 'RW access delete', -2)],
    syntax: 'key [key ...] timeout',
    summary: 'Takes the head of the first list that exists, or waits for one.',
    since: '2.0.0',
    run: (call) => popOrWait(call, 'left'),
  },
  {
    name: 'brpop',
    arity: -3,
    flags: 'write noscript blocking',
    categories: 'list',
    keys: [keysFrom(1, 'RW access delete', -2)],
    syntax: 'key [key ...] timeout',
    summary: 'Takes the tail of the first list that exists, or waits for one.',
    since: '2.0.0',
    run: (call) => popOrWait(call, 'right'),
  },
  {
    name: 'lmpop',
    arity: -4,
    flags: 'write',
    categories: 'list',
    keys: [countedKeysAt(1, 'RW access delete')],
    syntax: 'numkeys key [key ...] <LEFT | RIGHT> [COUNT count]',
    summary: 'Takes elements from the first list that exists.',
    since: '7.0.0',
    run: ({ args, db }) => popFirst(db, parseMultiPop(args, 1, ENDS)) ?? NULL_ARRAY,
  },
  {
    name: 'blmpop',
    arity: -5,
    flags: 'write blocking',
    categories: 'list',
    keys: [countedKeysAt(2, 'RW access delete')],
    syntax: 'timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]',
    summary: 'Takes elements from the first list that exists, or waits for one.',
    since: '7.0.0',
    run: popManyOrWait,
  },
  {
    name: 'lmove',
    arity: 5,
    flags: 'write denyoom',
    categories: 'list',
    keys: [keyAt(1, 'RW access delete'), keyAt(2, 'RW insert')],
    syntax: 'source destination <LEFT | RIGHT> <LEFT | RIGHT>',
    summary: 'Moves an element from an end of one list to an end of another.',
    since: '6.2.0',
    run: (call) => move(call, parseEnd(call.args[3]), parseEnd(call.args[4])),
  },
  {
    name: 'blmove',
    arity: 6,
    flags: 'write denyoom noscript blocking',
    categories: 'list',
    keys: [keyAt(1, 'RW access delete'), keyAt(2, 'RW insert')],
    syntax: 'source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout',
    summary: 'As LMOVE, but waits for the source to exist.',
    since: '6.2.0',
    run: (call) => moveOrWait(call, parseEnd(call.args[3]), parseEnd(call.args[4])),
  },
  {
    name: 'rpoplpush',
    arity: 3,
    flags: 'write denyoom',
    categories: 'list',
    keys: [keyAt(1, 'RW access delete'), keyAt(2, 'RW insert')],
    syntax: 'source destination',
    summary: 'Moves the tail of one list to the head of another.',
    since: '1.2.0',
    run: (call) => move(call, 'right', 'left'),
  },
  {
    name: 'brpoplpush',
    arity: 4,
    flags: 'write denyoom noscript blocking',
    categories: 'list',
    keys: [keyAt(1, 'RW access delete'), keyAt(2, 'RW insert')],
    syntax: 'source destination timeout',
    summary: 'As RPOPLPUSH, but waits for the source to exist.',
    since: '2.2.0',
    run: (call) => moveOrWait(call, 'right', 'left'),
  },
];
