import { type Bytes, compareBytes } from '../../io/bytes.ts';
import { type Database, Kind } from '../../keyspace/database.ts';
import { MemberSet } from '../../keyspace/member-set.ts';
import type { Span } from '../../keyspace/section.ts';
import { type ScoredMember, SortedSet } from '../../keyspace/sorted-set.ts';
import type { Reply } from '../../resp/reply.ts';
import { Allowance } from '../allowance.ts';
import { OptionReader, parseCount, parseDouble, parseInteger } from '../arguments.ts';
import type { Call, Command, KeySpec } from '../command.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { countedKeysAt, keyAt } from '../key-specs.ts';
import { inSlices, inSteps, sortInSteps, type Work } from '../slices.ts';
import { membersReply, storeMembers } from './results.ts';

const READS_INPUTS: readonly KeySpec[] = [countedKeysAt(1, 'RO access')];
const STORES_FROM_INPUTS: readonly KeySpec[] = [keyAt(1, 'OW update'), countedKeysAt(2, 'RO access')];
const WEIGHING_SYNTAX: string = '[WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>]';

/** A sorted set, or a plain set whose members all score 1. */
interface Members {
  readonly size: number;
  score(member: Bytes): number | undefined;
  read(span: Span): Iterable<ScoredMember>;
}

interface Input {
  readonly size: number;
  weight: number;
  /** Good until the next yield. */
  open(): Members;
}

/** Receives each member of a result, once, until it returns false. */
type Take = (member: Bytes, score: number) => boolean;
type Aggregator = (total: number, score: number) => number;

interface Request {
  readonly inputs: readonly Input[];
  aggregate: Aggregator;
  withScores: boolean;
  limit: number;
}

interface Operation {
  readonly name: string;
  readonly options: readonly string[];
  compute(request: Request, take: Take): Work<void>;
}

const sum: Aggregator = (total, score) => zeroIfNaN(total + score);
const AGGREGATORS: ReadonlyMap<string, Aggregator> = new Map<string, Aggregator>([
  ['sum', sum],
  ['min', (total, score) => (score < total ? score : total)],
  ['max', (total, score) => (score > total ? score : total)],
]);

const UNION: Operation = { name: 'zunion', options: ['weights', 'aggregate'], compute: union };
const INTERSECTION: Operation = { name: 'zinter', options: ['weights', 'aggregate'], compute: intersection };
const DIFFERENCE: Operation = { name: 'zdiff', options: [], compute: difference };

/** Opposite infinities add up to 0, and so does an infinity of weight 0. */
function zeroIfNaN(score: number): number {
  return Number.isNaN(score) ? 0 : score;
}

function openMembers(db: Database, key: Bytes): Members {
  const set = db.lookup(key)?.kind === Kind.set ? MemberSet.open(db, key) : undefined;
  if (set === undefined) return SortedSet.open(db, key) ?? { size: 0, score: () => undefined, read: () => [] };
  return {
    size: set.size,
    score: (member) => (set.has(member) ? 1 : undefined),
    read: ({ start, end }) => Array.from(set.slice(start, end - start), (member) => ({ member, score: 1 })),
  };
}

function inputAt(db: Database, key: Bytes): Input {
  return { size: openMembers(db, key).size, weight: 1, open: () => openMembers(db, key) };
}

/** Reads `numkeys key [key ...]` at `args[index]`, and any of the `allowed` options after it. */
function parseRequest({ args, db }: Call, index: number, allowed: readonly string[]): Request {
  const count = parseInteger(args[index]);
  if (count < 1) throw commandError(`at least 1 input key is needed for '${args[0].toLowerCase()}' command`);
  const options = new OptionReader(args, index + 1);
  if (count > options.remaining) throw SYNTAX_ERROR;
  const inputs = Array.from({ length: count }, () => inputAt(db, options.value()));

  const request: Request = { inputs, aggregate: sum, withScores: false, limit: 0 };
  while (!options.done) {
    const keyword = options.keyword();
    if (!allowed.includes(keyword)) throw SYNTAX_ERROR;
    if (keyword === 'withscores') request.withScores = true;
    else if (keyword === 'limit') request.limit = parseCount(options.value(), commandError("LIMIT can't be negative"));
    else if (keyword === 'aggregate') request.aggregate = parseAggregator(options.keyword());
    else readWeights(options, inputs);
  }
  return request;
}

function parseAggregator(name: string): Aggregator {
  const aggregator = AGGREGATORS.get(name);
  if (aggregator === undefined) throw SYNTAX_ERROR;
  return aggregator;
}

function readWeights(options: OptionReader, inputs: readonly Input[]): void {
  if (options.remaining < inputs.length) throw SYNTAX_ERROR;
  for (const input of inputs) input.weight = parseDouble(options.value(), commandError('weight value is not a float'));
}

/** The cheapest order for an intersection. Redis adds scores in this order too, which decides how they round. */
function smallestFirst(inputs: readonly Input[]): Input[] {
  return inputs.toSorted((a, b) => a.size - b.size);
}

/** Visits the members of one input, with the others open, until `visit` returns false. */
function sift(
  input: Input,
  others: readonly Input[],
  visit: (scored: ScoredMember, others: readonly Members[]) => boolean,
): Work<void> {
  return inSteps({ start: 0, end: input.size }, (step) => {
    const opened = others.map((other) => other.open());
    return Array.from(input.open().read(step)).every((scored) => visit(scored, opened));
  });
}

function* union({ inputs, aggregate }: Request, take: Take): Work<void> {
  const totals = new Map<Bytes, number>();
  const allowance = new Allowance();
  for (const input of smallestFirst(inputs)) {
    yield* sift(input, [], ({ member, score }) => {
      const weighted = zeroIfNaN(score * input.weight);
      const total = totals.get(member);
      if (total === undefined) allowance.spend(member);
      totals.set(member, total === undefined ? weighted : aggregate(total, weighted));
      return true;
    });
  }
  for (const [member, score] of totals) if (!take(member, score)) return;
}

function intersection({ inputs, aggregate }: Request, take: Take): Work<void> {
  const [smallest, ...others] = smallestFirst(inputs);
  return sift(smallest, others, ({ member, score }, opened) => {
    let total = zeroIfNaN(score * smallest.weight);
    for (const [index, members] of opened.entries()) {
      const other = members.score(member);
      if (other === undefined) return true;
      total = aggregate(total, other * others[index].weight);
    }
    return take(member, total);
  });
}

function difference({ inputs: [first, ...others] }: Request, take: Take): Work<void> {
  return sift(
    first,
    others,
    ({ member, score }, opened) => opened.some((members) => members.score(member) !== undefined) || take(member, score),
  );
}

function* resultOf(operation: Operation, request: Request): Work<ScoredMember[]> {
  const members: ScoredMember[] = [];
  const allowance = new Allowance();
  yield* operation.compute(request, (member, score) => members.push({ member: allowance.spend(member), score }) > 0);
  return yield* sortInSteps(members, (a, b) =>
    a.score === b.score ? compareBytes(a.member, b.member) : a.score - b.score,
  );
}

function* combine(call: Call, operation: Operation): Work<Reply> {
  const request = parseRequest(call, 1, [...operation.options, 'withscores']);
  const members = yield* resultOf(operation, request);
  return membersReply(members.length, members, request.withScores);
}

function* combineAndStore(call: Call, operation: Operation): Work<Reply> {
  const members = yield* resultOf(operation, parseRequest(call, 2, operation.options));
  return yield* storeMembers(call.db, call.args[1], members, `${operation.name}store`);
}

function* countIntersection(call: Call): Work<Reply> {
  const request = parseRequest(call, 1, ['limit']);
  let count = 0;
  yield* intersection(request, () => ++count !== request.limit);
  return count;
}

export const sortedSetAlgebraCommands: readonly Command[] = [
  {
    name: 'zunion',
    arity: -3,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_INPUTS,
    syntax: `numkeys key [key ...] ${WEIGHING_SYNTAX} [WITHSCORES]`,
    summary: 'Returns the members that are in any of some sorted sets.',
    since: '6.2.0',
    run: (call) => inSlices(combine(call, UNION)),
  },
  {
    name: 'zunionstore',
    arity: -4,
    flags: 'write denyoom',
    categories: 'sortedset',
    keys: STORES_FROM_INPUTS,
    syntax: `destination numkeys key [key ...] ${WEIGHING_SYNTAX}`,
    summary: 'Stores the members that are in any of some sorted sets.',
    since: '2.0.0',
    run: (call) => inSlices(combineAndStore(call, UNION)),
  },
  {
    name: 'zinter',
    arity: -3,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_INPUTS,
    syntax: `numkeys key [key ...] ${WEIGHING_SYNTAX} [WITHSCORES]`,
    summary: 'Returns the members that are in all of some sorted sets.',
    since: '6.2.0',
    run: (call) => inSlices(combine(call, INTERSECTION)),
  },
  {
    name: 'zinterstore',
    arity: -4,
    flags: 'write denyoom',
    categories: 'sortedset',
    keys: STORES_FROM_INPUTS,
    syntax: `destination numkeys key [key ...] ${WEIGHING_SYNTAX}`,
    summary: 'Stores the members that are in all of some sorted sets.',
    since: '2.0.0',
    run: (call) => inSlices(combineAndStore(call, INTERSECTION)),
  },
  {
    name: 'zintercard',
    arity: -3,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_INPUTS,
    syntax: 'numkeys key [key ...] [LIMIT limit]',
    summary: 'Counts the members that are in all of some sorted sets.',
    since: '7.0.0',
    run: (call) => inSlices(countIntersection(call)),
  },
  {
    name: 'zdiff',
    arity: -3,
    flags: 'readonly',
    categories: 'sortedset',
    keys: READS_INPUTS,
    syntax: 'numkeys key [key ...] [WITHSCORES]',
    summary: 'Returns the members of a sorted set that are in none of the others.',
    since: '6.2.0',
    run: (call) => inSlices(combine(call, DIFFERENCE)),
  },
  {
    name: 'zdiffstore',
    arity: -4,
    flags: 'write denyoom',
    categories: 'sortedset',
    keys: STORES_FROM_INPUTS,
    syntax: 'destination numkeys key [key ...]',
    summary: 'Stores the members of a sorted set that are in none of the others.',
    since: '6.2.0',
    run: (call) => inSlices(combineAndStore(call, DIFFERENCE)),
  },
];
