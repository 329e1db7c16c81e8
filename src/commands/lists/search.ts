import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { type End, List } from '../../keyspace/list.ts';
import type { Reply } from '../../resp/reply.ts';
import { MAX_INT64, OptionReader, parseCount, parseInteger, parseIntegerBetween } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { DELETES_FROM_KEY, INSERTS_INTO_KEY, READS_KEY } from '../key-specs.ts';
import { inSlices, STEP_SIZE, type Work } from '../slices.ts';

interface Search {
  readonly from: End;
  readonly maxMatches: number;
  readonly maxCompared: number;
}

/** The ranks that hold `value`, in the order they are met. */
function* findRanks(db: Database, key: Bytes, value: Bytes, { from, maxMatches, maxCompared }: Search): Work<number[]> {
  const ranks: number[] = [];
  for (let compared = 0; ; yield) {
    const list = List.open(db, key);
    const limit = Math.min(list?.size ?? 0, maxCompared);
    if (list === undefined || compared >= limit) return ranks;

    for (const candidate of list.valuesFrom(from, compared, Math.min(STEP_SIZE, limit - compared))) {
      if (candidate === value) ranks.push(from === 'left' ? compared : list.size - 1 - compared);
      if (ranks.length === maxMatches) return ranks;
      compared++;
    }
  }
}

function parseMatchNumber(text: Bytes): number {
  const number = parseIntegerBetween(text, -MAX_INT64, MAX_INT64);
  if (number !== 0) return number;
  throw commandError(
    "RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list",
  );
}

function* findPositions({ args, db }: Call): Work<Reply> {
  let firstMatch = 1;
  let count: number | undefined;
  let maxLength = 0;
  for (const options = new OptionReader(args, 3); !options.done;) {
    if (options.accept('rank')) firstMatch = parseMatchNumber(options.value());
    else if (options.accept('count')) count = parseCount(options.value(), commandError("COUNT can't be negative"));
    else if (options.accept('maxlen'))
      maxLength = parseCount(options.value(), commandError("MAXLEN can't be negative"));
    else throw SYNTAX_ERROR;
  }

  const skipped = Math.abs(firstMatch) - 1;
  const ranks = yield* findRanks(db, args[1], args[2], {
    from: firstMatch < 0 ? 'right' : 'left',
    maxMatches: skipped + ((count ?? 1) || Infinity),
    maxCompared: maxLength || Infinity,
  });
  return count === undefined ? (ranks[skipped] ?? null) : ranks.slice(skipped);
}

function* insert({ args: [, key, where, pivot, value], db }: Call): Work<Reply> {
  const offset = ['before', 'after'].indexOf(where.toLowerCase());
  if (offset === -1) throw SYNTAX_ERROR;

  const [rank] = yield* findRanks(db, key, pivot, { from: 'left', maxMatches: 1, maxCompared: Infinity });
  const list = List.open(db, key);
  if (list === undefined) return 0;
  if (rank === undefined) return -1;

  list.insertAt(rank + offset, value);
  db.notify('l', 'linsert', key);
  return list.size;
}

function* remove({ args: [, key, countText, value], db }: Call): Work<Reply> {
  const count = parseInteger(countText);
  const from = count < 0 ? 'right' : 'left';
  const found = yield* findRanks(db, key, value, {
    from,
    maxMatches: Math.abs(count) || Infinity,
    maxCompared: Infinity,
  });
  if (found.length === 0) return 0;

  // From the highest rank down, so that no removal shifts a rank that is still to go.
  const ranks = from === 'left' ? found.reverse() : found;
  for (let start = 0; start < ranks.length; start += STEP_SIZE) {
    const list = List.open(db, key)!;
    for (const rank of ranks.slice(start, start + STEP_SIZE)) list.removeRange(rank, 1);
    yield;
  }
  db.notify('l', 'lrem', key);
  deleteIfEmpty(db, key, List.open(db, key)!);
  return ranks.length;
}

export const listSearchCommands: readonly Command[] = [
  {
    name: 'lpos',
    arity: -3,
    flags: 'readonly',
    categories: 'list',
    keys: READS_KEY,
    syntax: 'key element [RANK rank] [COUNT num-matches] [MAXLEN len]',
    summary: 'Finds the indexes of an element in a list.',
    since: '6.0.6',
    difference: 'RANK -9223372036854775808, which overflows in Redis 7.0, is refused.',
    run: (call) => inSlices(findPositions(call)),
  },
  {
    name: 'linsert',
    arity: 5,
    flags: 'write denyoom',
    categories: 'list',
    keys: INSERTS_INTO_KEY,
    syntax: 'key <BEFORE | AFTER> pivot element',
    summary: 'Inserts an element next to another.',
    since: '2.2.0',
    run: (call) => inSlices(insert(call)),
  },
  {
    name: 'lrem',
    arity: 4,
    flags: 'write',
    categories: 'list',
    keys: DELETES_FROM_KEY,
    syntax: 'key count element',
    summary: 'Removes occurrences of an element from a list.',
    since: '1.0.0',
    run: (call) => inSlices(remove(call)),
  },
];
