import { type Bytes, compareBytes } from '../io/bytes.ts';
import { type Database, Kind, WRONG_TYPE } from '../keyspace/database.ts';
import { Hash } from '../keyspace/hash.ts';
import { List } from '../keyspace/list.ts';
import { MemberSet } from '../keyspace/member-set.ts';
import { limitSpan, type Span } from '../keyspace/section.ts';
import { SortedSet } from '../keyspace/sorted-set.ts';
import type { Reply } from '../resp/reply.ts';
import { OptionReader, parseInteger } from './arguments.ts';
import type { Call, Command } from './command.ts';
import { commandError, SYNTAX_ERROR } from './errors.ts';
import { READS_KEY } from './key-specs.ts';
import { toLaxDouble } from './sorted-sets/bounds.ts';

const SYNTAX: string = 'key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA]';
const DIFFERENCE: string =
  'ALPHA compares bytes, as Redis does in the C locale. Elements that tie under ALPHA with BY may come in another order.';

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

/** A list, set or sorted set, in its own order. */
interface Source {
  readonly size: number;
  read(span: Span): Bytes[];
}

function parseRequest({ args }: Call, mayStore: boolean): SortRequest {
  const request: SortRequest = { gets: [], offset: 0, count: -1 };
  for (const options = new OptionReader(args, 2); !options.done;) {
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
  return request;
}

function openSource(db: Database, key: Bytes, kind: number | undefined): Source {
  if (kind === undefined) return { size: 0, read: () => [] };
  if (kind === Kind.list) {
    const list = List.open(db, key)!;
    return { size: list.size, read: ({ start, end }) => [...list.values(start, end - start)] };
  }
  if (kind === Kind.zset) {
    const set = SortedSet.open(db, key)!;
    return { size: set.size, read: (span) => Array.from(set.read(span), ({ member }) => member) };
  }
  if (kind !== Kind.set) throw WRONG_TYPE;
  const set = MemberSet.open(db, key)!;
  return { size: set.size, read: ({ start, end }) => [...set.members()].slice(start, end) };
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

function sortElements(call: Call, elements: readonly Bytes[], { by = '#', alpha, descending }: SortRequest): Bytes[] {
  const weighed = elements.map((element) => {
    const text = follow(call, by, element);
    // Under ALPHA, an absent weight sorts before even an empty one.
    if (alpha) return { element, number: text === undefined ? 0 : 1, text: text ?? '' };
    return { element, number: numericWeight(text), text: element };
  });
  const sign = descending ? -1 : 1;
  weighed.sort((a, b) => sign * (a.number === b.number ? compareBytes(a.text, b.text) : a.number - b.number));
  return weighed.map(({ element }) => element);
}

function selectElements(call: Call, request: SortRequest): Bytes[] {
  const kind = call.db.lookup(call.args[1])?.kind;
  const source = openSource(call.db, call.args[1], kind);
  const all: Span = { start: 0, end: source.size };
  const start = Math.min(Math.max(request.offset, 0), source.size);
  const wanted = limitSpan({ start, end: source.size }, request.count < 0 ? Infinity : request.count);

  if (!request.unsorted) return sortElements(call, source.read(all), request).slice(wanted.start, wanted.end);
  if (kind === Kind.set) {
    if (request.destination === undefined) return source.read(wanted);
    // A set has no order of its own, and a stored list needs one.
    const elements = sortElements(call, source.read(all), { ...request, by: undefined, alpha: true });
    return elements.slice(wanted.start, wanted.end);
  }
  if (!request.descending) return source.read(wanted);
  return source.read({ start: source.size - wanted.end, end: source.size - wanted.start }).reverse();
}

function store(db: Database, key: Bytes, values: readonly (Bytes | null)[]): number {
  if (values.length === 0) {
    if (db.delete(key)) db.notify('g', 'del', key);
    return 0;
  }
  const list = List.create(db, key);
  for (const value of values) list.push('right', value ?? '');
  db.notify('l', 'sortstore', key);
  return values.length;
}

function sort(call: Call, mayStore: boolean): Reply {
  const request = parseRequest(call, mayStore);
  const patterns = request.gets.length > 0 ? request.gets : ['#'];
  const values = selectElements(call, request).flatMap((element) =>
    patterns.map((pattern) => follow(call, pattern, element) ?? null),
  );
  return request.destination === undefined ? values : store(call.db, request.destination, values);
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
    keys: READS_KEY,
    findKeys: findSortKeys,
    syntax: `${SYNTAX} [STORE destination]`,
    summary: 'Sorts the elements of a list, set or sorted set, and can store the result.',
    since: '1.0.0',
    difference: DIFFERENCE,
    run: (call) => sort(call, true),
  },
  {
    name: 'sort_ro',
    arity: -2,
    flags: 'readonly',
    categories: 'set sortedset list dangerous',
    keys: READS_KEY,
    syntax: `${SYNTAX}`,
    summary: 'Sorts the elements of a list, set or sorted set.',
    since: '7.0.0',
    difference: DIFFERENCE,
    run: (call) => sort(call, false),
  },
];
