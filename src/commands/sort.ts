import { type Bytes, compareBytes } from '../io/bytes.ts';
import { type Database, Kind } from '../keyspace/database.ts';
import { Hash } from '../keyspace/hash.ts';
import { List } from '../keyspace/list.ts';
import { MemberSet } from '../keyspace/member-set.ts';
import { limitSpan, type Span } from '../keyspace/section.ts';
import { SortedSet } from '../keyspace/sorted-set.ts';
import type { Reply } from '../resp/reply.ts';
import { Allowance } from './allowance.ts';
import { OptionReader, parseInteger, toLaxDouble } from './arguments.ts';
import type { Call, Command } from './command.ts';
import { deleteKey } from './deletion.ts';
import { commandError, SYNTAX_ERROR } from './errors.ts';
import { READS_KEY } from './key-specs.ts';
import { inSlices, inSteps, sortInSteps, STEP_SIZE, type Work } from './slices.ts';

const SYNTAX: string = 'key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA]';
const DIFFERENCE: string =
  'ALPHA compares all the bytes, where Redis follows its locale and stops at a zero byte. ' +
  'Elements that tie under ALPHA with BY may come in another order. ' +
  'A pattern that ACL rules forbid gets NOPERM, not ERR.';

interface SortRequest {
  by?: Bytes;
  /** A BY pattern with no `*` names one key for every element, which is the way to ask for no sorting. */
  unsorted?: boolean;
  readonly gets: Bytes[];
  offset: number;
  count: number;
  descending?: boolean;
  alpha?: boolean;
  destination?: Bytes;
}

/** Patterns reach keys that the request does not name, so ACL rules cannot be checked against them one by one. */
function checkMayFollow(call: Call, option: string): void {
  if (!call.mayReadAnyKey) throw commandError(`${option} option of SORT denied due to insufficient ACL permissions.`);
}

function parseRequest(call: Call, mayStore: boolean): SortRequest {
  const request: SortRequest = { gets: [], offset: 0, count: -1 };
  for (const options = new OptionReader(call.args, 2); !options.done;) {
    const keyword = options.keyword();
    if (keyword === 'asc' || keyword === 'desc') request.descending = keyword === 'desc';
    else if (keyword === 'alpha') request.alpha = true;
    else if (keyword === 'store' && mayStore) request.destination = options.value();
    else if (keyword === 'get') request.gets.push(options.value());
    else if (keyword === 'limit') {
      [request.offset, request.count] = [options.value(), options.value()].map((text) => parseInteger(text));
    } else if (keyword === 'by') {
      request.by = options.value();
      request.unsorted ||= !request.by.includes('*');
    } else throw SYNTAX_ERROR;
  }
  if (request.by?.includes('*')) checkMayFollow(call, 'BY');
  if (request.gets.length > 0) checkMayFollow(call, 'GET');
  return request;
}

/** Some elements of a list, set or sorted set, in its own order. */
function readStep(db: Database, key: Bytes, kind: number | undefined, { start, end }: Span): Iterable<Bytes> {
  if (kind === Kind.list) return List.open(db, key)!.values(start, end - start);
  if (kind === Kind.zset) return Array.from(SortedSet.open(db, key)!.read({ start, end }), ({ member }) => member);
  const set = MemberSet.open(db, key)!;
  return set.isIntset ? [...set.members()].slice(start, end) : set.slice(start, end - start);
}

function sizeOf(db: Database, key: Bytes, kind: number | undefined): number {
  if (kind === Kind.list) return List.open(db, key)!.size;
  return (kind === Kind.zset ? SortedSet : MemberSet).open(db, key)?.size ?? 0;
}

/** What `#`, `weight:*` or `user:*->field` names for an element. A key of another kind counts as absent. */
function follow({ db, now }: Call, pattern: Bytes, element: Bytes): Bytes | undefined {
  if (pattern === '#') return element;
  const star = pattern.indexOf('*');
  if (star < 0) return undefined;
  const arrow = pattern.indexOf('->', star);
  const field = arrow < 0 ? '' : pattern.slice(arrow + 2);
  const key = pattern.slice(0, star) + element + pattern.slice(star + 1, field === '' ? undefined : arrow);

  const kind = db.lookup(key)?.kind;
  if (field === '') return kind === Kind.string ? db.getString(key) : undefined;
  return kind === Kind.hash ? Hash.open(db, key, now)?.get(field)?.value : undefined;
}

function numericWeight(text: Bytes = '0'): number {
  const weight = toLaxDouble(text);
  if (weight === undefined || (!Number.isFinite(weight) && !/inf/i.test(text))) {
    throw commandError("One or more scores can't be converted into double");
  }
  return weight;
}

function* sortElements(call: Call, elements: readonly Bytes[], request: SortRequest): Work<Bytes[]> {
  const { by = '#', alpha, descending } = request;
  const weighed: { element: Bytes; number: number; text: Bytes }[] = [];
  for (const element of elements) {
    const text = follow(call, by, element);
    // Under ALPHA, an absent weight sorts before even an empty one.
    if (alpha) weighed.push({ element, number: text === undefined ? 0 : 1, text: text ?? '' });
    else weighed.push({ element, number: numericWeight(text), text: element });
    if (weighed.length % STEP_SIZE === 0) yield;
  }

  const sign = descending ? -1 : 1;
  const sorted = yield* sortInSteps(
    weighed,
    (a, b) => sign * (a.number === b.number ? compareBytes(a.text, b.text) : a.number - b.number),
  );
  return sorted.map(({ element }) => element);
}

function* selectElements(call: Call, request: SortRequest): Work<Bytes[]> {
  const [db, key] = [call.db, call.args[1]];
  const kind = db.lookup(key)?.kind;
  const size = sizeOf(db, key, kind);
  const start = Math.min(Math.max(request.offset, 0), size);
  const { end } = limitSpan({ start, end: size }, request.count < 0 ? Infinity : request.count);
  const elements: Bytes[] = [];
  const allowance = new Allowance();
  const read = (span: Span): Work<void> =>
    inSteps(span, (step) => {
      for (const element of readStep(db, key, kind, step)) elements.push(allowance.spend(element));
    });

  // A set has no order of its own to reverse, or to give to a stored list.
  if (request.unsorted && (kind !== Kind.set || request.destination === undefined)) {
    const reverse = request.descending && kind !== Kind.set;
    yield* read(reverse ? { start: size - end, end: size - start } : { start, end });
    return reverse ? elements.reverse() : elements;
  }

  yield* read({ start: 0, end: size });
  const sorted = yield* sortElements(call, elements, request.unsorted ? { ...request, by: '#', alpha: true } : request);
  return sorted.slice(start, end);
}

function* store(db: Database, key: Bytes, values: readonly (Bytes | null)[]): Work<number> {
  if (values.length === 0) {
    deleteKey(db, key);
    return 0;
  }

  List.create(db, key);
  yield* inSteps({ start: 0, end: values.length }, ({ start, end }) => {
    const list = List.open(db, key)!;
    for (const value of values.slice(start, end)) list.push('right', value ?? '');
  });
  db.notify('l', 'sortstore', key);
  return values.length;
}

function* sort(call: Call, mayStore: boolean): Work<Reply> {
  const request = parseRequest(call, mayStore);
  const patterns = request.gets.length > 0 ? request.gets : ['#'];
  const values: (Bytes | null)[] = [];
  const allowance = new Allowance();
  for (const element of yield* selectElements(call, request)) {
    for (const pattern of patterns)
      if (values.push(allowance.spend(follow(call, pattern, element) ?? null)) % STEP_SIZE === 0) yield;
  }
  return request.destination === undefined ? values : yield* store(call.db, request.destination, values);
}

/** The source, and the last destination named. */
function findSortKeys(args: readonly Bytes[]): number[] {
  const indexes = [1];
  for (let index = 2; index < args.length - 1; index++) {
    const keyword = args[index].toLowerCase();
    if (keyword === 'store') indexes[1] = ++index;
    else if (keyword === 'limit') index += 2;
    else if (keyword === 'get' || keyword === 'by') index++;
  }
  return indexes;
}

export const sortCommands: readonly Command[] = [
  {
    name: 'sort',
    arity: -2,
    flags: 'write denyoom',
    categories: 'set sortedset list dangerous',
    keys: [...READS_KEY, { flags: 'OW update', begin: { keyword: 'STORE', startFrom: 2 } }],
    findKeys: findSortKeys,
    syntax: `${SYNTAX} [STORE destination]`,
    summary: 'Sorts the elements of a list, set or sorted set, and can store the result.',
    since: '1.0.0',
    difference: DIFFERENCE,
    run: (call) => inSlices(sort(call, true)),
  },
  {
    name: 'sort_ro',
    arity: -2,
    flags: 'readonly',
    categories: 'set sortedset list dangerous',
    keys: READS_KEY,
    findKeys: (): number[] => [1],
    syntax: `${SYNTAX}`,
    summary: 'Sorts the elements of a list, set or sorted set.',
    since: '7.0.0',
    difference: DIFFERENCE,
    run: (call) => inSlices(sort(call, false)),
  },
];
