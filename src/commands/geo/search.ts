import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { type ScoredMember, SortedSet } from '../../keyspace/sorted-set.ts';
import type { Reply } from '../../resp/reply.ts';
import { Allowance } from '../allowance.ts';
import type { Call, Command, KeySpec } from '../command.ts';
import { keyAt, READS_KEY } from '../key-specs.ts';
import { inSlices, inSteps, sortInSteps, type Work } from '../slices.ts';
import { storeMembers } from '../sorted-sets/results.ts';
import { contains, coveringCells, distance } from './area.ts';
import { hashBits, type Point, pointOf, scoresIn } from './geohash.ts';
import { distanceReply, pointReply, UNIT_SYNTAX } from './notation.ts';
import { type Query, QueryParser, type SearchForm, sourceIndex } from './query.ts';

const RADIUS_SYNTAX: string = `radius <${UNIT_SYNTAX}>`;
const AREA_SYNTAX: string =
  '<FROMMEMBER member | FROMLONLAT longitude latitude> ' +
  `<BYRADIUS ${RADIUS_SYNTAX} | BYBOX width height <${UNIT_SYNTAX}>>`;
const ORDER_SYNTAX: string = '[COUNT count [ANY]] [ASC | DESC]';
const REPLY_SYNTAX: string = `[WITHCOORD] [WITHDIST] [WITHHASH] ${ORDER_SYNTAX}`;
const STORE_DIFFERENCE: string =
  "A distance that STOREDIST stores may differ from Redis's in its last digits, as it does between C libraries.";

interface Place extends ScoredMember {
  readonly point: Point;
  /** From the centre, in the query's unit. */
  readonly distance: number;
}

function* findPlaces(db: Database, key: Bytes, { centre, shape, unitMetres, count, any }: Query): Work<Place[]> {
  if (!centre || !shape) return [];
  const places: Place[] = [];
  const allowance = new Allowance();
  const enough = any ? count : Infinity;
  const cells = coveringCells(shape, centre).map(scoresIn);
  for (const [least, limit] of new Map(cells.map((cell) => [cell.least, cell.limit]))) {
    const set = SortedSet.open(db, key);
    if (set === undefined || places.length >= enough) break;

    yield* inSteps({ start: set.countBelowScore(least, false), end: set.countBelowScore(limit, false) }, (step) => {
      for (const { member, score } of SortedSet.open(db, key)!.read(step)) {
        const point = pointOf(score);
        if (!contains(shape, centre, point)) continue;
        allowance.spend(member);
        if (places.push({ member, score, point, distance: distance(centre, point) / unitMetres }) === enough) break;
      }
      return places.length < enough;
    });
  }
  return places;
}

function* rankPlaces(places: Place[], { order, count, any }: Query): Work<Place[]> {
  if (order === undefined && (any || count === Infinity)) return places;
  const sign = order === 'desc' ? -1 : 1;
  const sorted = yield* sortInSteps(places, (a, b) => sign * (a.distance - b.distance));
  return sorted.slice(0, count);
}

function placeReply(place: Place, { extras }: Query): Reply {
  if (extras.size === 0) return place.member;
  const reply: Reply[] = [place.member];
  if (extras.has('withdist')) reply.push(distanceReply(place.distance));
  if (extras.has('withhash')) reply.push(hashBits(place.score));
  if (extras.has('withcoord')) reply.push(pointReply(place.point));
  return reply;
}

function* search({ args, db }: Call, form: SearchForm): Work<Reply> {
  const key = args[sourceIndex(form)];
  const query = new QueryParser(args, form, SortedSet.open(db, key)).parse();
  const places = yield* rankPlaces(yield* findPlaces(db, key, query), query);
  if (query.destination === undefined) return places.map((place) => placeReply(place, query));

  const members = query.storesDistance ? places.map((place) => ({ ...place, score: place.distance })) : places;
  const event = form.centre === 'options' ? 'geosearchstore' : 'georadiusstore';
  return yield* storeMembers(db, query.destination, members, event);
}

/** The keys of a command whose options, from `args[startFrom]` on, may name a destination. The last one named wins. */
function storingKeys(startFrom: number): Pick<Command, 'keys' | 'findKeys'> {
  const destinations = ['STORE', 'STOREDIST'].map((keyword): KeySpec => ({
    flags: 'OW update',
    begin: { keyword, startFrom },
  }));
  return {
    keys: [...READS_KEY, ...destinations],
    findKeys(args: readonly Bytes[]): number[] {
      const indexes = [1];
      for (let index = startFrom; index < args.length - 1; index++) {
        if (/^store(?:dist)?$/i.test(args[index])) indexes[1] = ++index;
      }
      return indexes;
    },
  };
}

export const geoSearchCommands: readonly Command[] = [
  {
    name: 'geosearch',
    arity: -7,
    flags: 'readonly',
    categories: 'geo',
    keys: READS_KEY,
    syntax: `key ${AREA_SYNTAX} ${REPLY_SYNTAX}`,
    summary: 'Finds the places inside a circle or a box.',
    since: '6.2.0',
    run: (call) => inSlices(search(call, { centre: 'options', mayStore: false })),
  },
  {
    name: 'geosearchstore',
    arity: -8,
    flags: 'write denyoom',
    categories: 'geo',
    keys: [keyAt(1, 'OW update'), keyAt(2, 'RO access')],
    syntax: `destination source ${AREA_SYNTAX} ${ORDER_SYNTAX} [STOREDIST]`,
    summary: 'Stores the places inside a circle or a box.',
    since: '6.2.0',
    difference: STORE_DIFFERENCE,
    run: (call) => inSlices(search(call, { centre: 'options', mayStore: true })),
  },
  {
    name: 'georadius',
    arity: -6,
    flags: 'write denyoom',
    categories: 'geo',
    syntax: `key longitude latitude ${RADIUS_SYNTAX} ${REPLY_SYNTAX} [STORE key] [STOREDIST key]`,
    summary: 'Finds the places near a point, and can store them.',
    since: '3.2.0',
    ...storingKeys(6),
    difference: STORE_DIFFERENCE,
    run: (call) => inSlices(search(call, { centre: 'point', mayStore: true })),
  },
  {
    name: 'georadius_ro',
    arity: -6,
    flags: 'readonly',
    categories: 'geo',
    keys: READS_KEY,
    syntax: `key longitude latitude ${RADIUS_SYNTAX} ${REPLY_SYNTAX}`,
    summary: 'Finds the places near a point.',
    since: '3.2.10',
    run: (call) => inSlices(search(call, { centre: 'point', mayStore: false })),
  },
  {
    name: 'georadiusbymember',
    arity: -5,
    flags: 'write denyoom',
    categories: 'geo',
    syntax: `key member ${RADIUS_SYNTAX} ${REPLY_SYNTAX} [STORE key] [STOREDIST key]`,
    summary: 'Finds the places near a member, and can store them.',
    since: '3.2.0',
    ...storingKeys(5),
    difference: STORE_DIFFERENCE,
    run: (call) => inSlices(search(call, { centre: 'member', mayStore: true })),
  },
  {
    name: 'georadiusbymember_ro',
    arity: -5,
    flags: 'readonly',
    categories: 'geo',
    keys: READS_KEY,
    syntax: `key member ${RADIUS_SYNTAX} ${REPLY_SYNTAX}`,
    summary: 'Finds the places near a member.',
    since: '3.2.10',
    run: (call) => inSlices(search(call, { centre: 'member', mayStore: false })),
  },
];
