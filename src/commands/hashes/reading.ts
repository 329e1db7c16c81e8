import type { Bytes } from '../../io/bytes.ts';
import { type Field, Hash } from '../../keyspace/hash.ts';
import { Aggregate, type Reply } from '../../resp/reply.ts';
import type { Call, Command } from '../command.ts';
import { INSPECTS_KEY, READS_KEY } from '../key-specs.ts';
import { repliesFor } from '../lazy-replies.ts';
import { parsePickOptions, pickRanks, randomRank } from '../random-picks.ts';
import { parseCursor, parseScanOptions, scanReply } from '../scan-options.ts';

const nameOnly = (field: Field): Bytes[] => [field.name];
const valueOnly = (field: Field): Bytes[] => [field.value];
const nameAndValue = (field: Field): Bytes[] => [field.name, field.value];

function open({ args, db, now }: Call): Hash | undefined {
  return Hash.open(db, args[1], now);
}

function getMany(call: Call): Reply {
  const hash = open(call);
  return call.args.slice(2).map((name) => hash?.get(name)?.value ?? null);
}

function listAll(call: Call, shape: 'array' | 'map', parts: (field: Field) => Bytes[]): Reply {
  const hash = open(call);
  const length = (hash?.size ?? 0) * (shape === 'map' ? 2 : 1);
  return new Aggregate(shape, length, repliesFor(hash?.fields() ?? [], parts));
}

function pickFields(call: Call): Reply {
  if (call.args.length === 2) {
    const hash = open(call);
    return hash === undefined ? null : hash.byRank()(randomRank(hash.size)).name;
  }

  const { count, withValues } = parsePickOptions(call.args, 'withvalues');
  const hash = open(call);
  if (hash === undefined) return [];

  const parts = withValues ? nameAndValue : nameOnly;
  const { length, ranks } = pickRanks(hash.size, count);
  const fieldAt = hash.byRank();
  const items =
    count >= hash.size ? repliesFor(hash.fields(), parts) : repliesFor(ranks, (rank) => parts(fieldAt(rank)));
  return withValues ? new Aggregate('pairs', 2 * length, items) : new Aggregate('array', length, items);
}

function scanFields(call: Call): Reply {
  const cursor = parseCursor(call.args[2]);
  const hash = open(call);
  if (hash === undefined) return scanReply(0, []);

  const { count, matches, noValues } = parseScanOptions(call.args, 3, 'novalues');
  const page = hash.scan(cursor, count);
  const fields = Array.from(page.fields).filter((field) => matches(field.name));
  return scanReply(page.cursor, fields.flatMap(noValues ? nameOnly : nameAndValue));
}

export const hashReadCommands: readonly Command[] = [
  {
    name: 'hget',
    arity: 3,
    flags: 'readonly fast',
    categories: 'hash',
    keys: READS_KEY,
    syntax: 'key field',
    summary: 'Gets the value of a field.',
    since: '2.0.0',
    run: (call) => open(call)?.get(call.args[2])?.value ?? null,
  },
  {
    name: 'hmget',
    arity: -3,
    flags: 'readonly fast',
    categories: 'hash',
    keys: READS_KEY,
    syntax: 'key field [field ...]',
    summary: 'Gets the values of several fields.',
    since: '2.0.0',
    run: getMany,
  },
  {
    name: 'hexists',
    arity: 3,
    flags: 'readonly fast',
    categories: 'hash',
    keys: INSPECTS_KEY,
    syntax: 'key field',
    summary: 'Tells whether a hash has a field.',
    since: '2.0.0',
    run: (call) => (open(call)?.get(call.args[2]) === undefined ? 0 : 1),
  },
  {
    name: 'hstrlen',
    arity: 3,
    flags: 'readonly fast',
    categories: 'hash',
    keys: INSPECTS_KEY,
    syntax: 'key field',
    summary: 'Gives the length of the value of a field.',
    since: '3.2.0',
    run: (call) => open(call)?.get(call.args[2])?.value.length ?? 0,
  },
  {
    name: 'hlen',
    arity: 2,
    flags: 'readonly fast',
    categories: 'hash',
    keys: INSPECTS_KEY,
    syntax: 'key',
    summary: 'Counts the fields of a hash.',
    since: '2.0.0',
    run: (call) => open(call)?.size ?? 0,
  },
  {
    name: 'hgetall',
    arity: 2,
    flags: 'readonly',
    categories: 'hash',
    keys: READS_KEY,
    syntax: 'key',
    summary: 'Lists every field of a hash, with its value.',
    since: '2.0.0',
    run: (call) => listAll(call, 'map', nameAndValue),
  },
  {
    name: 'hkeys',
    arity: 2,
    flags: 'readonly',
    categories: 'hash',
    keys: READS_KEY,
    syntax: 'key',
    summary: 'Lists the name of every field of a hash.',
    since: '2.0.0',
    run: (call) => listAll(call, 'array', nameOnly),
  },
  {
    name: 'hvals',
    arity: 2,
    flags: 'readonly',
    categories: 'hash',
    keys: READS_KEY,
    syntax: 'key',
    summary: 'Lists the value of every field of a hash.',
    since: '2.0.0',
    run: (call) => listAll(call, 'array', valueOnly),
  },
  {
    name: 'hrandfield',
    arity: -2,
    flags: 'readonly',
    categories: 'hash',
    keys: READS_KEY,
    syntax: 'key [count [WITHVALUES]]',
    summary: 'Picks fields at random; a negative count allows repeats.',
    since: '6.2.0',
    run: pickFields,
  },
  {
    name: 'hscan',
    arity: -3,
    flags: 'readonly',
    categories: 'hash',
    keys: READS_KEY,
    syntax: 'key cursor [MATCH pattern] [COUNT count] [NOVALUES]',
    summary: 'Lists the fields of a hash a page at a time.',
    since: '2.8.0',
    run: scanFields,
  },
];
