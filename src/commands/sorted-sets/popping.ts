import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { limitSpan } from '../../keyspace/section.ts';
import { type ScoredMember, SortedSet } from '../../keyspace/sorted-set.ts';
import { NULL_ARRAY, type Reply } from '../../resp/reply.ts';
import { type MultiPop, parseCount, parseMultiPop, parseTimeoutSeconds } from '../arguments.ts';
import { Blocked, type Call, type Command } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { SYNTAX_ERROR } from '../errors.ts';
import { countedKeysAt, keysFrom, POPS_FROM_KEY } from '../key-specs.ts';
import { memberAndScore, membersReply } from './results.ts';

const ENDS: readonly [string, string] = ['min', 'max'];

/** Pops from the first of the keys that exists. */
function popFirst(
  db: Database,
  { keys, fromFirstEnd, count }: MultiPop,
): { key: Bytes; members: ScoredMember[] } | undefined {
  for (const key of keys) {
    const set = SortedSet.open(db, key);
    if (set === undefined) continue;
    const span = limitSpan({ start: 0, end: set.size }, count, !fromFirstEnd);
    const members = [...set.read(span, !fromFirstEnd)];
    set.remove(span);
    if (count > 0) db.notify('z', fromFirstEnd ? 'zpopmin' : 'zpopmax', key);
    deleteIfEmpty(db, key, set);
    return { key, members };
  }
  return undefined;
}

function pop({ args, db }: Call, lowest: boolean): Reply {
  if (args.length > 3) throw SYNTAX_ERROR;
  const hasCount = args.length === 3;
  const count = hasCount ? parseCount(args[2]) : 1;
  const members = popFirst(db, { keys: [args[1]], fromFirstEnd: lowest, count })?.members ?? [];
  return hasCount ? membersReply(members.length, members, true) : members.flatMap(memberAndScore);
}

function popOrWait({ args, db }: Call, lowest: boolean): Reply | Blocked {
  const timeoutMs = parseTimeoutSeconds(args[args.length - 1]);
  const keys = args.slice(1, -1);
  const popped = popFirst(db, { keys, fromFirstEnd: lowest, count: 1 });
  return popped ? [popped.key, ...memberAndScore(popped.members[0])] : new Blocked(keys, timeoutMs, NULL_ARRAY);
}

function popMany(db: Database, request: MultiPop): Reply | undefined {
  const popped = popFirst(db, request);
  return popped && [popped.key, popped.members.map(memberAndScore)];
}

function popManyOrWait({ args, db }: Call): Reply | Blocked {
  const request = parseMultiPop(args, 2, ENDS);
  const timeoutMs = parseTimeoutSeconds(args[1]);
  return popMany(db, request) ?? new Blocked(request.keys, timeoutMs, NULL_ARRAY);
}

export const sortedSetPopCommands: readonly Command[] = [
  {
    name: 'zpopmin',
    arity: -2,
    flags: 'write fast',
    categories: 'sortedset',
    keys: POPS_FROM_KEY,
    syntax: 'key [count]',
    summary: 'Removes and returns the members with the lowest scores.',
    since: '5.0.0',
    run: (call) => pop(call, true),
  },
  {
    name: 'zpopmax',
    arity: -2,
    flags: 'write fast',
    categories: 'sortedset',
    keys: POPS_FROM_KEY,
    syntax: 'key [count]',
    summary: 'Removes and returns the members with the highest scores.',
    since: '5.0.0',
    run: (call) => pop(call, false),
  },
  {
    name: 'bzpopmin',
    arity: -3,
    flags: 'write noscript blocking fast',
    categories: 'sortedset',
    keys: [keysFrom(1, 'RW access delete', -2)],
    syntax: 'key [key ...] timeout',
    summary: 'Pops the lowest member of the first sorted set that has one, or waits for one.',
    since: '5.0.0',
    run: (call) => popOrWait(call, true),
  },
  {
    name: 'bzpopmax',
    arity: -3,
    flags: 'write noscript blocking fast',
    categories: 'sortedset',
    keys: [keysFrom(1, 'RW access delete', -2)],
    syntax: 'key [key ...] timeout',
    summary: 'Pops the highest member of the first sorted set that has one, or waits for one.',
    since: '5.0.0',
    run: (call) => popOrWait(call, false),
  },
  {
    name: 'zmpop',
    arity: -4,
    flags: 'write',
    categories: 'sortedset',
    keys: [countedKeysAt(1, 'RW access delete')],
    syntax: 'numkeys key [key ...] <MIN | MAX> [COUNT count]',
    summary: 'Pops members from the first sorted set that has any.',
    since: '7.0.0',
    run: ({ args, db }) => popMany(db, parseMultiPop(args, 1, ENDS)) ?? NULL_ARRAY,
  },
  {
    name: 'bzmpop',
    arity: -5,
    flags: 'write blocking',
    categories: 'sortedset',
    keys: [countedKeysAt(2, 'RW access delete')],
    syntax: 'timeout numkeys key [key ...] <MIN | MAX> [COUNT count]',
    summary: 'Pops members from the first sorted set that has any, or waits for some.',
    since: '7.0.0',
    run: popManyOrWait,
  },
];
