import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { inSetOrder, MemberSet } from '../../keyspace/member-set.ts';
import { type Reply, setReply } from '../../resp/reply.ts';
import { Allowance } from '../allowance.ts';
import { MAX_INT64, OptionReader, parseCount, parseIntegerBetween } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteKey } from '../deletion.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { countedKeysAt, keyAt, keysFrom } from '../key-specs.ts';
import { inSlices, STEP_SIZE, type Work } from '../slices.ts';

/** Hands each member of the result to `take`, once, until that returns false. */
type Operation = (db: Database, keys: readonly Bytes[], take: Take) => Work<void>;
type Take = (member: Bytes) => boolean;

/** An absent key is an empty set. Opening them all first also refuses a wrong type before any work is done. */
function sizesOf(db: Database, keys: readonly Bytes[]): number[] {
  return keys.map((key) => MemberSet.open(db, key)?.size ?? 0);
}

/** Takes the members of one set that are in `all` of the others, or in `none`. */
function* sift(db: Database, key: Bytes, others: readonly Bytes[], rule: 'all' | 'none', take: Take): Work<void> {
  for (let rank = 0; ; rank += STEP_SIZE) {
    const set = MemberSet.open(db, key);
    if (set === undefined) return;

    const sets = others.map((other) => MemberSet.open(db, other));
    for (const member of Array.from(set.slice(rank, STEP_SIZE))) {
      const passes = sets.every((other) => (other?.has(member) ?? false) === (rule === 'all'));
      if (passes && !take(member)) return;
    }
    if (rank + STEP_SIZE >= set.size) return;
    yield;
  }
}

function* intersection(db: Database, keys: readonly Bytes[], take: Take): Work<void> {
  const sizes = sizesOf(db, keys);
  const [smallest, ...others] = [...keys.keys()].sort((a, b) => sizes[a] - sizes[b]).map((index) => keys[index]);
  yield* sift(db, smallest, others, 'all', take);
}

function* difference(db: Database, keys: readonly Bytes[], take: Take): Work<void> {
  sizesOf(db, keys);
  yield* sift(db, keys[0], keys.slice(1), 'none', take);
}

function* union(db: Database, keys: readonly Bytes[], take: Take): Work<void> {
  sizesOf(db, keys);
  const seen = new Set<Bytes>();
  for (const key of keys) {
    yield* sift(db, key, [], 'all', (member) => seen.size === seen.add(member).size || take(member));
    yield;
  }
}

function* resultOf(operation: Operation, db: Database, keys: readonly Bytes[]): Work<Bytes[]> {
  const members: Bytes[] = [];
  const allowance = new Allowance();
  yield* operation(db, keys, (member) => members.push(allowance.spend(member)) > 0);
  return members;
}

function* list({ args, db }: Call, operation: Operation): Work<Reply> {
  return setReply(inSetOrder(yield* resultOf(operation, db, args.slice(1))));
}

function* store({ args: [name, key, ...sources], db }: Call, operation: Operation): Work<Reply> {
  const members = yield* resultOf(operation, db, sources);
  if (members.length === 0) {
    deleteKey(db, key);
    return 0;
  }

  MemberSet.create(db, key);
  for (let start = 0; start < members.length; start += STEP_SIZE) {
    const set = MemberSet.open(db, key)!;
    for (const member of members.slice(start, start + STEP_SIZE)) set.add(member);
    yield;
  }
  db.notify('s', name.toLowerCase(), key);
  return members.length;
}

function* countIntersection({ args, db }: Call): Work<Reply> {
  const keyCount = parseIntegerBetween(args[1], 1, MAX_INT64, commandError('numkeys should be greater than 0'));
  if (keyCount > args.length - 2) throw commandError("Number of keys can't be greater than number of args");

  let limit = 0;
  for (const options = new OptionReader(args, 2 + keyCount); !options.done;) {
    if (!options.accept('limit')) throw SYNTAX_ERROR;
    limit = parseCount(options.value(), commandError("LIMIT can't be negative"));
  }

  let count = 0;
  yield* intersection(db, args.slice(2, 2 + keyCount), () => ++count !== limit);
  return count;
}

export const setAlgebraCommands: readonly Command[] = [
  {
    name: 'sinter',
    arity: -2,
    flags: 'readonly',
    categories: 'set',
    keys: [keysFrom(1, 'RO access')],
    syntax: 'key [key ...]',
    summary: 'Lists the members that are in all of the sets.',
    since: '1.0.0',
    run: (call) => inSlices(list(call, intersection)),
  },
  {
    name: 'sunion',
    arity: -2,
    flags: 'readonly',
    categories: 'set',
    keys: [keysFrom(1, 'RO access')],
    syntax: 'key [key ...]',
    summary: 'Lists the members that are in any of the sets.',
    since: '1.0.0',
    run: (call) => inSlices(list(call, union)),
  },
  {
    name: 'sdiff',
    arity: -2,
    flags: 'readonly',
    categories: 'set',
    keys: [keysFrom(1, 'RO access')],
    syntax: 'key [key ...]',
    summary: 'Lists the members that are in the first set and no other.',
    since: '1.0.0',
    run: (call) => inSlices(list(call, difference)),
  },
  {
    name: 'sinterstore',
    arity: -3,
    flags: 'write denyoom',
    categories: 'set',
    keys: [keyAt(1, 'RW update'), keysFrom(2, 'RO access')],
    syntax: 'destination key [key ...]',
    summary: 'Stores the result of SINTER.',
    since: '1.0.0',
    run: (call) => inSlices(store(call, intersection)),
  },
  {
    name: 'sunionstore',
    arity: -3,
    flags: 'write denyoom',
    categories: 'set',
    keys: [keyAt(1, 'OW update'), keysFrom(2, 'RO access')],
    syntax: 'destination key [key ...]',
    summary: 'Stores the result of SUNION.',
    since: '1.0.0',
    run: (call) => inSlices(store(call, union)),
  },
  {
    name: 'sdiffstore',
    arity: -3,
    flags: 'write denyoom',
    categories: 'set',
    keys: [keyAt(1, 'OW update'), keysFrom(2, 'RO access')],
    syntax: 'destination key [key ...]',
    summary: 'Stores the result of SDIFF.',
    since: '1.0.0',
    run: (call) => inSlices(store(call, difference)),
  },
  {
    name: 'sintercard',
    arity: -3,
    flags: 'readonly',
    categories: 'set',
    keys: [countedKeysAt(1, 'RO access')],
    syntax: 'numkeys key [key ...] [LIMIT limit]',
    summary: 'Counts the members that are in all of the sets.',
    since: '7.0.0',
    run: (call) => inSlices(countIntersection(call)),
  },
];
