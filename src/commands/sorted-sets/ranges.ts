import type { Bytes } from '../../io/bytes.ts';
import { limitSpan, type Span } from '../../keyspace/section.ts';
import { type ScoredMember, SortedSet } from '../../keyspace/sorted-set.ts';
import type { Reply } from '../../resp/reply.ts';
import { Allowance } from '../allowance.ts';
import { OptionReader, parseInteger } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { DELETES_FROM_KEY, keyAt, READS_KEY } from '../key-specs.ts';
import { inSlices, inSteps, type Work } from '../slices.ts';
import { parseRange, type RangeKind, type Selector } from './bounds.ts';
import { membersReply, storeMembers } from './results.ts';

/** What a command's name settles. Its options may choose the rest. */
interface RangeForm {
  readonly kind?: RangeKind;
  readonly reverse?: boolean;
  readonly stores?: boolean;
}

interface RangeQuery {
  readonly select: Selector;
  readonly reverse: boolean;
  readonly withScores: boolean;
}

/** Reads the two ends of a range at `args[index]`, and the options after them. */
function parseQuery(args: readonly Bytes[], index: number, form: RangeForm): RangeQuery {
  let { kind, reverse } = form;
  let withScores = false;
  let [offset, count] = [0, -1];
  for (const options = new OptionReader(args, index + 2); !options.done;) {
    const keyword = options.keyword();
    if (keyword === 'withscores' && !form.stores) withScores = true;
    else if (keyword === 'limit')
      [offset, count] = [options.value(), options.value()].map((text) => parseInteger(text));
    else if (keyword === 'rev' && reverse === undefined) reverse = true;
    else if (keyword === 'byscore' && kind === undefined) kind = 'score';
    else if (keyword === 'bylex' && kind === undefined) kind = 'lex';
    else throw SYNTAX_ERROR;
  }
  kind ??= 'rank';
  reverse ??= false;

  if (kind === 'rank' && count !== -1) {
    throw commandError('syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX');
  }
  if (kind === 'lex' && withScores)
    throw commandError('syntax error, WITHSCORES not supported in combination with BYLEX');

  const whole = parseRange(kind, args[index], args[index + 1], reverse);
  const select: Selector = kind === 'rank' ? whole : (set) => applyLimit(whole(set), offset, count, reverse);
  return { select, reverse, withScores };
}

/** A negative offset selects nothing, and a negative count everything. */
function applyLimit(span: Span, offset: number, count: number, reverse: boolean): Span {
  const remaining = offset < 0 ? 0 : Math.max(span.end - span.start - offset, 0);
  return limitSpan(limitSpan(span, remaining, !reverse), count < 0 ? Infinity : count, reverse);
}

function readRange({ args, db }: Call, form: RangeForm): Reply {
  const { select, reverse, withScores } = parseQuery(args, 2, form);
  const set = SortedSet.open(db, args[1]);
  if (set === undefined) return [];
  const span = select(set);
  return membersReply(span.end - span.start, set.read(span, reverse), withScores);
}

function* storeRange({ args, db }: Call): Work<Reply> {
  const [, destination, source] = args;
  const { select } = parseQuery(args, 3, { stores: true });
  const set = SortedSet.open(db, source);
  const members: ScoredMember[] = [];
  const allowance = new Allowance();
  if (set) {
    yield* inSteps(select(set), (step) => {
      for (const { member, score } of SortedSet.open(db, source)!.read(step))
        members.push({ member: allowance.spend(member), score });
    });
  }
  return yield* storeMembers(db, destination, members, 'zrangestore');
}

function countRange({ args, db }: Call, kind: RangeKind): Reply {
  const select = parseRange(kind, args[2], args[3]);
  const set = SortedSet.open(db, args[1]);
  if (set === undefined) return 0;
  const { start, end } = select(set);
  return end - start;
}

function* removeRange({ args, db }: Call, kind: RangeKind): Work<Reply> {
  const key = args[1];
  const select = parseRange(kind, args[2], args[3]);
  const set = SortedSet.open(db, key);
  if (set === undefined) return 0;
  const span = select(set);
  const count = span.end - span.start;
  const survivors = set.size - count;

  // With no survivors the key goes, which takes constant time. Otherwise the rest moves down after each step.
  if (survivors > 0) {
    yield* inSteps(span, ({ start, end }) => SortedSet.open(db, key)!.remove(limitSpan(span, end - start)));
  }
  if (count > 0) db.notify('z', `zremrangeby${kind}`, key);
  deleteIfEmpty(db, key, { size: survivors });
  return count;
}

export const sortedSetRangeCommands: readonly Command[] = [
  {
    name: 'zrange',
    arity: -4,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]',
    summary: 'Returns the members in a range of ranks, scores or names.',
    since: '1.2.0',
    run: (call) => readRange(call, {}),
  },
  {
    name: 'zrangestore',
    arity: -5,
    flags: 'write denyoom',
    categories: 'sortedset',
    keys: [keyAt(1, 'OW update'), keyAt(2, 'RO access')],
    syntax: 'dst src min max [BYSCORE | BYLEX] [REV] [LIMIT offset count]',
    summary: 'Stores a range of a sorted set under another key.',
    since: '6.2.0',
    run: (call) => inSlices(storeRange(call)),
  },
  {
    name: 'zrevrange',
    arity: -4,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key start stop [WITHSCORES]',
    summary: 'Returns the members in a range of ranks, highest first.',
    since: '1.2.0',
    run: (call) => readRange(call, { kind: 'rank', reverse: true }),
  },
  {
    name: 'zrangebyscore',
    arity: -4,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key min max [WITHSCORES] [LIMIT offset count]',
    summary: 'Returns the members in a range of scores.',
    since: '1.0.5',
    run: (call) => readRange(call, { kind: 'score', reverse: false }),
  },
  {
    name: 'zrevrangebyscore',
    arity: -4,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key max min [WITHSCORES] [LIMIT offset count]',
    summary: 'Returns the members in a range of scores, highest first.',
    since: '2.2.0',
    run: (call) => readRange(call, { kind: 'score', reverse: true }),
  },
  {
    name: 'zrangebylex',
    arity: -4,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key min max [LIMIT offset count]',
    summary: 'Returns the members in a range of names, where all scores are equal.',
    since: '2.8.9',
    run: (call) => readRange(call, { kind: 'lex', reverse: false }),
  },
  {
    name: 'zrevrangebylex',
    arity: -4,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key max min [LIMIT offset count]',
    summary: 'Returns the members in a range of names, highest first.',
    since: '2.8.9',
    run: (call) => readRange(call, { kind: 'lex', reverse: true }),
  },
  {
    name: 'zcount',
    arity: 4,
    flags: 'readonly fast',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key min max',
    summary: 'Counts the members in a range of scores.',
    since: '2.0.0',
    run: (call) => countRange(call, 'score'),
  },
  {
    name: 'zlexcount',
    arity: 4,
    flags: 'readonly fast',
    categories: 'sortedset',
    keys: READS_KEY,
    syntax: 'key min max',
    summary: 'Counts the members in a range of names.',
    since: '2.8.9',
    run: (call) => countRange(call, 'lex'),
  },
  {
    name: 'zremrangebyrank',
    arity: 4,
    flags: 'write',
    categories: 'sortedset',
    keys: DELETES_FROM_KEY,
    syntax: 'key start stop',
    summary: 'Removes the members in a range of ranks.',
    since: '2.0.0',
    run: (call) => inSlices(removeRange(call, 'rank')),
  },
  {
    name: 'zremrangebyscore',
    arity: 4,
    flags: 'write',
    categories: 'sortedset',
    keys: DELETES_FROM_KEY,
    syntax: 'key min max',
    summary: 'Removes the members in a range of scores.',
    since: '1.2.0',
    run: (call) => inSlices(removeRange(call, 'score')),
  },
  {
    name: 'zremrangebylex',
    arity: 4,
    flags: 'write',
    categories: 'sortedset',
    keys: DELETES_FROM_KEY,
    syntax: 'key min max',
    summary: 'Removes the members in a range of names.',
    since: '2.8.9',
    run: (call) => inSlices(removeRange(call, 'lex')),
  },
];
