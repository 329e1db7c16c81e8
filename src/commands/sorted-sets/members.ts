import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { type ScoredMember, SortedSet } from '../../keyspace/sorted-set.ts';
import { formatDouble } from '../../resp/double.ts';
import type { Reply } from '../../resp/reply.ts';
import { parseDouble } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { DELETES_FROM_KEY, INSPECTS_KEY, READS_AND_UPDATES_KEY, READS_KEY, UPDATES_KEY } from '../key-specs.ts';
import { parsePickOptions, pickRanks, randomRank } from '../random-picks.ts';
import { parseCursor, parseScanOptions, scanReply } from '../scan-options.ts';
import { membersReply, scoreReply } from './results.ts';

/** ZADD's options, by their names in lower case. */
export type AddFlags = Partial<Record<'nx' | 'xx' | 'gt' | 'lt' | 'ch' | 'incr', boolean>>;

const ADD_FLAGS: readonly (keyof AddFlags)[] = ['nx', 'xx', 'gt', 'lt', 'ch', 'incr'];

/** Reads some of ZADD's options from `args[2]` on, and returns the arguments that follow them. */
export function parseAddFlags(
  args: readonly Bytes[],
  known: readonly (keyof AddFlags)[],
): { flags: AddFlags; rest: Bytes[] } {
  const flags: AddFlags = {};
  let index = 2;
  for (; index < args.length; index++) {
    const keyword = args[index].toLowerCase();
    const flag = known.find((name) => name === keyword);
    if (flag === undefined) break;
    flags[flag] = true;
  }
  return { flags, rest: args.slice(index) };
}

/** The score that a member ends up with, or undefined if the flags leave it alone. */
function chooseScore(current: number | undefined, given: number, flags: AddFlags): number | undefined {
  if (current === undefined) return flags.xx ? undefined : given;
  if (flags.nx) return undefined;
  const score = flags.incr ? current + given : given;
  if (Number.isNaN(score)) throw commandError('resulting score is not a number (NaN)');
  return (flags.gt && score <= current) || (flags.lt && score >= current) ? undefined : score;
}

export function addMembers(db: Database, key: Bytes, members: readonly ScoredMember[], flags: AddFlags): Reply {
  let set = SortedSet.open(db, key);
  let added = 0;
  let moved = 0;
  let score: number | undefined;
  for (const { member, score: given } of members) {
    const current = set?.score(member);
    score = chooseScore(current, given, flags);
    if (score === undefined || score === current) continue;

    set ??= SortedSet.create(db, key);
    set.set(member, score);
    if (current === undefined) added++;
    else moved++;
  }

  if (added + moved > 0) db.notify('z', flags.incr ? 'zincr' : 'zadd', key);
  if (flags.incr) return scoreReply(score);
  return flags.ch ? added + moved : added;
}

function add({ args, db }: Call, increments: boolean): Reply {
  const { flags, rest } = parseAddFlags(args, ADD_FLAGS);
  flags.incr ||= increments;
  if (rest.length === 0 || rest.length % 2 !== 0) throw SYNTAX_ERROR;
  if (flags.nx && flags.xx) throw commandError('XX and NX options at the same time are not compatible');
  if (flags.nx ? flags.gt || flags.lt : flags.gt && flags.lt) {
    throw commandError('GT, LT, and/or NX options at the same time are not compatible');
  }
  if (flags.incr && rest.length > 2) throw commandError('INCR option supports a single increment-element pair');

  const members: ScoredMember[] = [];
  for (let at = 0; at < rest.length; at += 2) members.push({ score: parseDouble(rest[at]), member: rest[at + 1] });
  return addMembers(db, args[1], members, flags);
}

function remove({ args, db }: Call): Reply {
  const key = args[1];
  const set = SortedSet.open(db, key);
  if (set === undefined) return 0;
  const removed = args.slice(2).filter((member) => set.delete(member)).length;
  if (removed > 0) db.notify('z', 'zrem', key);
  deleteIfEmpty(db, key, set);
  return removed;
}

function scores({ args, db }: Call): Reply {
  const set = SortedSet.open(db, args[1]);
  return args.slice(2).map((member) => scoreReply(set?.score(member)));
}

function rankOf({ args, db }: Call, reverse: boolean): Reply {
  const set = SortedSet.open(db, args[1]);
  const rank = set?.rank(args[2]);
  if (set === undefined || rank === undefined) return null;
  return reverse ? set.size - 1 - rank : rank;
}

function pickMembers({ args, db }: Call): Reply {
  const options = args.length > 2 ? parsePickOptions(args, 'withscores') : undefined;
  const set = SortedSet.open(db, args[1]);
  if (options === undefined) return set?.at(randomRank(set.size)).member ?? null;
  if (set === undefined) return [];

  const { length, ranks } = pickRanks(set.size, options.count);
  function* picked(from: SortedSet): Generator<ScoredMember> {
    for (const rank of ranks) yield from.at(rank);
  }
  return membersReply(length, picked(set), options.withValues);
}

function scan({ args, db }: Call): Reply {
  const cursor = parseCursor(args[2]);
  const set = SortedSet.open(db, args[1]);
  if (set === undefined) return scanReply(0, []);

  const options = parseScanOptions(args, 3);
  const page = set.scan(cursor, options.count);
  const matching = page.members.filter(({ member }) => options.matches(member));
  return scanReply(
    page.cursor,
    matching.flatMap(({ member, score }) => [member, formatDouble(score)]),
  );
}

export const sortedSetMemberCommands: readonly Command[] = [
  {
    name: 'zadd',
    arity: -4,
    flags: 'write denyoom fast',
    categories: 'sortedset',
    keys: UPDATES_KEY,
    syntax: 'key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]',
    summary: 'Adds members to a sorted set, or changes their scores.',
    since: '1.2.0',
    run: (call) => add(call, false),
  },
  {
    name: 'zincrby',
    arity: 4,
    flags: 'write denyoom fast',
    categories: 'sortedset',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key increment member',
    summary: 'Adds to the score of a member.',
    since: '1.2.0',
    run: (call) => add(call, true),
  },
  {
    name: 'zrem',
    arity: -3,
    flags: 'write fast',
    categories: 'sortedset',
    keys: DELETES_FROM_KEY,
    syntax: 'key member [member ...]',
    summary: 'Removes members from a sorted set.',
    since: '1.2.0',
    run: remove,
  },
  {
    name: 'zcard',
    arity: 2,
    flags: 'readonly fast',
    categories: 'sortedset',
    keys: INSPECTS_KEY,
    syntax: 'key',
    summary: 'Counts the members of a sorted set.',
    since: '1.2.0',
    run: ({ args, db }) => SortedSet.open(db, args[1])?.size ?? 0,
  },
  {
    name: 'zscore',
    arity: 3,
    flags: 'readonly fast',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key member',
    summary: 'Returns the score of a member.',
    since: '1.2.0',
    run: ({ args, db }) => scoreReply(SortedSet.open(db, args[1])?.score(args[2])),
  },
  {
    name: 'zmscore',
    arity: -3,
    flags: 'readonly fast',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key member [member ...]',
    summary: 'Returns the scores of several members.',
    since: '6.2.0',
    run: scores,
  },
  {
    name: 'zrank',
    arity: 3,
    flags: 'readonly fast',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key member',
    summary: 'Returns the rank of a member, counted from the lowest score.',
    since: '2.0.0',
    run: (call) => rankOf(call, false),
  },
  {
    name: 'zrevrank',
    arity: 3,
    flags: 'readonly fast',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key member',
    summary: 'Returns the rank of a member, counted from the highest score.',
    since: '2.0.0',
    run: (call) => rankOf(call, true),
  },
  {
    name: 'zrandmember',
    arity: -2,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key [count [WITHSCORES]]',
    summary: 'Picks members of a sorted set at random.',
    since: '6.2.0',
    run: pickMembers,
  },
  {
    name: 'zscan',
    arity: -3,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key cursor [MATCH pattern] [COUNT count]',
    summary: 'Walks the members and scores of a sorted set, a page at a time.',
    since: '2.8.0',
    run: scan,
  },
];
