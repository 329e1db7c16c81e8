import type { Bytes } from '../../io/bytes.ts';
import { MemberSet } from '../../keyspace/member-set.ts';
import { Aggregate, type Reply, setReply } from '../../resp/reply.ts';
import { parseCount } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { SYNTAX_ERROR } from '../errors.ts';
import { DELETES_FROM_KEY, INSERTS_INTO_KEY, INSPECTS_KEY, keyAt, POPS_FROM_KEY, READS_KEY } from '../key-specs.ts';
import { repliesFor } from '../lazy-replies.ts';
import { parsePickOptions, pickRanks, randomRank } from '../random-picks.ts';
import { parseCursor, parseScanOptions, scanReply } from '../scan-options.ts';
import { inSlices, STEP_SIZE, type Work } from '../slices.ts';

function open({ args, db }: Call): MemberSet | undefined {
  return MemberSet.open(db, args[1]);
}

function add({ args, db }: Call): Reply {
  const key = args[1];
  const set = MemberSet.open(db, key) ?? MemberSet.create(db, key);
  const added = args.slice(2).filter((member) => set.add(member)).length;
  if (added > 0) db.notify('s', 'sadd', key);
  return added;
}

/** Returns how many of the members were there. */
function removeMembers({ args: [, key], db }: Call, set: MemberSet, members: readonly Bytes[]): number {
  const removed = members.filter((member) => set.delete(member)).length;
  if (removed > 0) db.notify('s', 'srem', key);
  deleteIfEmpty(db, key, set);
  return removed;
}

function remove(call: Call): Reply {
  const set = open(call);
  return set === undefined ? 0 : removeMembers(call, set, call.args.slice(2));
}

function move(call: Call): Reply {
  const { db } = call;
  const [, sourceKey, targetKey, member] = call.args;
  const source = open(call);
  if (source === undefined) return 0;
  if (targetKey === sourceKey) return source.has(member) ? 1 : 0;

  const target = MemberSet.open(db, targetKey);
  if (removeMembers(call, source, [member]) === 0) return 0;
  if ((target ?? MemberSet.create(db, targetKey)).add(member)) db.notify('s', 'sadd', targetKey);
  return 1;
}

function hasEach(call: Call): Reply {
  const set = open(call);
  return call.args.slice(2).map((member) => (set?.has(member) ? 1 : 0));
}

function listAll(call: Call): Reply {
  const set = open(call);
  return new Aggregate('set', set?.size ?? 0, set?.members() ?? []);
}

/** Random members, by the rule of `pickRanks`. The whole set comes in its usual order. */
function pick(set: MemberSet, count: number): { length: number; members: Iterable<Bytes> } {
  const { length, ranks } = pickRanks(set.size, count);
  return { length, members: count >= set.size ? set.members() : repliesFor(ranks, (rank) => [set.at(rank)]) };
}

function* popMembers({ args: [, key], db }: Call, count: number): Work<Bytes[]> {
  const popped: Bytes[] = [];
  for (; ; yield) {
    const set = MemberSet.open(db, key);
    if (set === undefined || count === 0) return popped;

    for (const member of Array.from(pick(set, Math.min(count - popped.length, STEP_SIZE)).members)) {
      set.delete(member);
      popped.push(member);
    }
    if (popped.length === count || set.size === 0) {
      db.notify('s', 'spop', key);
      deleteIfEmpty(db, key, set);
      return popped;
    }
  }
}

function* pop(call: Call): Work<Reply> {
  const { args } = call;
  if (args.length > 3) throw SYNTAX_ERROR;
  if (args.length === 3) return setReply(yield* popMembers(call, parseCount(args[2])));
  return (yield* popMembers(call, 1))[0] ?? null;
}

function pickMembers(call: Call): Reply {
  if (call.args.length > 3) throw SYNTAX_ERROR;
  const count = call.args.length === 3 ? parsePickOptions(call.args).count : undefined;
  const set = open(call);
  if (count === undefined) return set?.at(randomRank(set.size)) ?? null;
  if (set === undefined) return [];

  const { length, members } = pick(set, count);
  return new Aggregate('array', length, members);
}

function scanMembers(call: Call): Reply {
  const cursor = parseCursor(call.args[2]);
  const set = open(call);
  if (set === undefined) return scanReply(0, []);

  const { count, matches } = parseScanOptions(call.args, 3);
  const page = set.scan(cursor, count);
  return scanReply(page.cursor, Array.from(page.members).filter(matches));
}

export const setMemberCommands: readonly Command[] = [
  {
    name: 'sadd',
    arity: -3,
    flags: 'write denyoom fast',
    categories: 'set',
    keys: INSERTS_INTO_KEY,
    syntax: 'key member [member ...]',
    summary: 'Adds members to a set, and counts those that are new.',
    since: '1.0.0',
    run: add,
  },
  {
    name: 'srem',
    arity: -3,
    flags: 'write fast',
    categories: 'set',
    keys: DELETES_FROM_KEY,
    syntax: 'key member [member ...]',
    summary: 'Removes members from a set.',
    since: '1.0.0',
    run: remove,
  },
  {
    name: 'smove',
    arity: 4,
    flags: 'write fast',
    categories: 'set',
    keys: [keyAt(1, 'RW access delete'), keyAt(2, 'RW insert')],
    syntax: 'source destination member',
    summary: 'Moves a member from one set to another.',
    since: '1.0.0',
    run: move,
  },
  {
    name: 'spop',
    arity: -2,
    flags: 'write fast',
    categories: 'set',
    keys: POPS_FROM_KEY,
    syntax: 'key [count]',
    summary: 'Takes members out of a set at random.',
    since: '1.0.0',
    run: (call) => inSlices(pop(call)),
  },
  {
    name: 'scard',
    arity: 2,
    flags: 'readonly fast',
    categories: 'set',
    keys: INSPECTS_KEY,
    syntax: 'key',
    summary: 'Counts the members of a set.',
    since: '1.0.0',
    run: (call) => open(call)?.size ?? 0,
  },
  {
    name: 'sismember',
    arity: 3,
    flags: 'readonly fast',
    categories: 'set',
    keys: INSPECTS_KEY,
    syntax: 'key member',
    summary: 'Tells whether a set has a member.',
    since: '1.0.0',
    run: (call) => (open(call)?.has(call.args[2]) ? 1 : 0),
  },
  {
    name: 'smismember',
    arity: -3,
    flags: 'readonly fast',
    categories: 'set',
    keys: READS_KEY,
    syntax: 'key member [member ...]',
    summary: 'Tells which of several members a set has.',
    since: '6.2.0',
    run: hasEach,
  },
  {
    name: 'smembers',
    arity: 2,
    flags: 'readonly',
    categories: 'set',
    keys: READS_KEY,
    syntax: 'key',
    summary: 'Lists every member of a set.',
    since: '1.0.0',
    run: listAll,
  },
  {
    name: 'srandmember',
    arity: -2,
    flags: 'readonly',
    categories: 'set',
    keys: READS_KEY,
    syntax: 'key [count]',
    summary: 'Picks members at random; a negative count allows repeats.',
    since: '1.0.0',
    run: pickMembers,
  },
  {
    name: 'sscan',
    arity: -3,
    flags: 'readonly',
    categories: 'set',
    keys: READS_KEY,
    syntax: 'key cursor [MATCH pattern] [COUNT count]',
    summary: 'Lists the members of a set a page at a time.',
    since: '2.8.0',
    run: scanMembers,
  },
];
