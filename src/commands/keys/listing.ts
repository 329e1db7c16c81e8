import type { Bytes } from '../../io/bytes.ts';
import { type Database, KIND_NAMES } from '../../keyspace/database.ts';
import type { Reply } from '../../resp/reply.ts';
import { POSITION_COUNT, POSITIONS_PER_SLOT, slotOf } from '../../storage/position.ts';
import type { ScanPage } from '../../storage/store.ts';
import type { Call, Command } from '../command.ts';
import { matchesGlob } from '../glob.ts';
import { randomRank } from '../random-picks.ts';
import { parseCursor, parseScanOptions, scanReply } from '../scan-options.ts';
import { inSlices, STEP_SIZE, type Work } from '../slices.ts';

/** RANDOMKEY chooses among about this many neighbours, which evens out the gaps between positions. */
const RANDOM_SAMPLE = 16;

/** Looks at about `count` live keys from a position on, and keeps those that are wanted. */
function* collect(
  db: Database,
  start: number,
  count: number,
  isWanted: (key: Bytes) => boolean,
  end: number = POSITION_COUNT,
): Work<ScanPage> {
  const keys: Bytes[] = [];
  let next = start;
  for (let seen = 0; seen < count && next < end;) {
    const page = db.scan({ start: next, end }, Math.min(count - seen, STEP_SIZE));
    for (const key of page.keys) if (isWanted(key)) keys.push(key);
    seen += page.keys.length;
    next = page.next;
    yield;
  }
  return { keys, next };
}

function* listKeys({ args, db }: Call): Work<Reply> {
  return (yield* collect(db, 0, Infinity, (key) => matchesGlob(args[1], key))).keys;
}

function* scan(call: Call): Work<Reply> {
  const { args, db } = call;
  const cursor = parseCursor(args[1]);
  const { count, type, matches } = parseScanOptions(args, 2, 'type');
  const hasType = (key: Bytes): boolean => type === undefined || type === typeName(db, key);

  const { keys, next } = yield* collect(
    db,
    cursor,
    count,
    (key) => matches(key) && hasType(key),
    call.scanEnd?.(cursor),
  );
  return scanReply(next < POSITION_COUNT ? next : 0, keys);
}

export function typeName(db: Database, key: Bytes): string | undefined {
  const stored = db.lookup(key);
  return stored && KIND_NAMES[stored.kind];
}

/** One of the keys that follow a position, going round from the last position to the first. */
function* keyNear(db: Database, position: number): Work<Bytes | undefined> {
  const after = (yield* collect(db, position, RANDOM_SAMPLE, () => true)).keys;
  const wrapped = (yield* collect(db, 0, RANDOM_SAMPLE - after.length, () => true)).keys;
  const sample = [...new Set([...after, ...wrapped])];
  return sample[randomRank(sample.length)];
}

function* randomKey({ db }: Call): Work<Reply> {
  const first = yield* keyNear(db, randomRank(POSITION_COUNT));
  if (first === undefined) return null;

  // A hash tag packs its keys into one slot, where a single draw would only ever reach the first few.
  return (yield* keyNear(db, slotOf(first) * POSITIONS_PER_SLOT + randomRank(POSITIONS_PER_SLOT))) ?? null;
}

export const keyListingCommands: readonly Command[] = [
  {
    name: 'keys',
    arity: 2,
    flags: 'readonly',
    categories: 'keyspace dangerous',
    syntax: 'pattern',
    summary: 'Lists every key that matches a pattern.',
    since: '1.0.0',
    run: (call) => inSlices(listKeys(call)),
  },
  {
    name: 'scan',
    arity: -2,
    flags: 'readonly',
    categories: 'keyspace',
    syntax: 'cursor [MATCH pattern] [COUNT count] [TYPE type]',
    summary: 'Lists keys a page at a time. A cursor stays valid through restarts and failovers.',
    since: '2.8.0',
    run: (call) => inSlices(scan(call)),
  },
  {
    name: 'randomkey',
    arity: 1,
    flags: 'readonly',
    categories: 'keyspace',
    syntax: '',
    summary: 'Picks a key at random.',
    since: '1.0.0',
    run: (call) => inSlices(randomKey(call)),
  },
];
