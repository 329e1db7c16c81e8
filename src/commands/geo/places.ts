import { type ScoredMember, SortedSet } from '../../keyspace/sorted-set.ts';
import { NULL_ARRAY, type Reply } from '../../resp/reply.ts';
import type { Call, Command } from '../command.ts';
import { SYNTAX_ERROR } from '../errors.ts';
import { READS_KEY, UPDATES_KEY } from '../key-specs.ts';
import { addMembers, parseAddFlags } from '../sorted-sets/members.ts';
import { distance } from './area.ts';
import { geohashOf, type Point, pointOf, scoreOf } from './geohash.ts';
import { distanceReply, parsePoint, parseUnit, pointReply, UNIT_SYNTAX } from './notation.ts';

function add({ args, db }: Call): Reply {
  const { flags, rest } = parseAddFlags(args, ['nx', 'xx', 'ch']);
  if (rest.length === 0 || rest.length % 3 !== 0 || (flags.nx && flags.xx)) throw SYNTAX_ERROR;
  const members: ScoredMember[] = [];
  for (let at = 0; at < rest.length; at += 3) {
    members.push({ score: scoreOf(parsePoint(rest[at], rest[at + 1])), member: rest[at + 2] });
  }
  return addMembers(db, args[1], members, flags);
}

/** Where the members named from `args[2]` on are. */
function locate({ args, db }: Call, count: number = Infinity): (Point | undefined)[] {
  const set = SortedSet.open(db, args[1]);
  const scores = args.slice(2, 2 + count).map((member) => set?.score(member));
  return scores.map((score) => (score === undefined ? undefined : pointOf(score)));
}

function measure(call: Call): Reply {
  if (call.args.length > 5) throw SYNTAX_ERROR;
  const unitMetres = parseUnit(call.args[4] ?? 'm');
  const [from, to] = locate(call, 2);
  return from && to ? distanceReply(distance(from, to) / unitMetres) : null;
}

export const geoPlaceCommands: readonly Command[] = [
  {
    name: 'geoadd',
    arity: -5,
    flags: 'write denyoom',
    categories: 'geo',
    keys: UPDATES_KEY,
    syntax: 'key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]',
    summary: 'Adds places to a sorted set, scored by their position.',
    since: '3.2.0',
    run: add,
  },
  {
    name: 'geopos',
    arity: -2,
    flags: 'readonly',
    categories: 'geo',
    keys: READS_KEY,
    syntax: 'key [member [member ...]]',
    summary: 'Returns the longitude and latitude of places.',
    since: '3.2.0',
    run: (call) => locate(call).map((point) => (point ? pointReply(point) : NULL_ARRAY)),
  },
  {
    name: 'geohash',
    arity: -2,
    flags: 'readonly',
    categories: 'geo',
    keys: READS_KEY,
    syntax: 'key [member [member ...]]',
    summary: 'Returns the geohash strings of places.',
    since: '3.2.0',
    run: (call) => locate(call).map((point) => (point ? geohashOf(point) : null)),
  },
  {
    name: 'geodist',
    arity: -4,
    flags: 'readonly',
    categories: 'geo',
    keys: READS_KEY,
    syntax: `key member1 member2 [${UNIT_SYNTAX}]`,
    summary: 'Returns the distance between two places.',
    since: '3.2.0',
    run: measure,
  },
];
