import type { Bytes } from '../../io/bytes.ts';
import { formatId, idParts, MIN_ID, nextId, type StreamId, streamId } from '../../keyspace/stream-id.ts';
import { Stream } from '../../keyspace/stream.ts';
import { NULL_ARRAY, OK, type Reply, type ReplyError } from '../../resp/reply.ts';
import { OptionReader, parseInteger } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, NO_SUCH_KEY, SYNTAX_ERROR, wrongArity } from '../errors.ts';
import { DELETES_FROM_KEY, INSPECTS_KEY, READS_KEY, UPDATES_KEY } from '../key-specs.ts';
import { COUNTER_DIFFERENCE, parseCounter } from './counters.ts';
import { parseId, parseIntervalEnd, parseIntervalStart } from './ids.ts';
import { rangeReply } from './replies.ts';
import { TRIM_DIFFERENCE, TRIM_SYNTAX, Trimming } from './trimming.ts';

/** The id that XADD was asked for: `least` itself, or the first free id from there. */
interface IdRequest {
  readonly least: StreamId;
  readonly freedom: 'none' | 'sequence' | 'any';
}

function parseIdRequest(text: Bytes, now: number): IdRequest {
  if (text === '*') return { least: streamId(BigInt(now), 0n), freedom: 'any' };
  if (text.endsWith('-*')) return { least: parseId(`${text.slice(0, -1)}0`), freedom: 'sequence' };
  return { least: parseId(text), freedom: 'none' };
}

function chooseId({ least, freedom }: IdRequest, lastId: StreamId): StreamId {
  if (least > lastId) return least;
  const next = nextId(lastId);
  if (next === undefined) throw commandError('The stream has exhausted the last possible ID, unable to add more items');
  if (freedom === 'any' || (freedom === 'sequence' && idParts(next)[0] === idParts(least)[0])) return next;
  throw commandError('The ID specified in XADD is equal or smaller than the target stream top item');
}

function add({ args, db, now }: Call): Reply {
  const key = args[1];
  const options = new OptionReader(args, 2);
  const trimming = new Trimming();
  let mayCreate = true;
  let request: IdRequest | undefined;
  while (request === undefined && !options.done) {
    if (options.accept('nomkstream')) mayCreate = false;
    else if (!trimming.accept(options)) request = parseIdRequest(options.value(), now);
  }
  trimming.check(false);
  if (request === undefined || options.done || options.remaining % 2 !== 0) throw wrongArity('xadd');
  if (request.freedom === 'none' && request.least === MIN_ID) {
    throw commandError('The ID specified in XADD must be greater than 0-0');
  }

  const stream = Stream.open(db, key) ?? (mayCreate ? Stream.create(db, key) : undefined);
  if (stream === undefined) return null;
  const id = chooseId(request, stream.history.lastId);
  stream.append(id, args.slice(options.index));
  db.notify('t', 'xadd', key);
  if (trimming.apply(stream) > 0) db.notify('t', 'xtrim', key);
  return formatId(id);
}

function trim({ args, db }: Call): Reply {
  const options = new OptionReader(args, 2);
  const trimming = new Trimming();
  while (!options.done) if (!trimming.accept(options)) throw SYNTAX_ERROR;
  trimming.check(true);

  const stream = Stream.open(db, args[1]);
  const removed = stream ? trimming.apply(stream) : 0;
  if (removed > 0) db.notify('t', 'xtrim', args[1]);
  return removed;
}

function deleteEntries({ args, db }: Call): Reply {
  const stream = Stream.open(db, args[1]);
  if (stream === undefined) return 0;
  const ids = args.slice(2).map((text) => parseId(text));
  const deleted = ids.filter((id) => stream.delete(id)).length;
  if (deleted > 0) db.notify('t', 'xdel', args[1]);
  return deleted;
}

function range({ args, db }: Call, reverse: boolean): Reply {
  const first = parseIntervalStart(args[reverse ? 3 : 2]);
  const last = parseIntervalEnd(args[reverse ? 2 : 3]);
  let count = Infinity;
  for (const options = new OptionReader(args, 4); !options.done;) {
    if (!options.accept('count')) throw SYNTAX_ERROR;
    count = parseInteger(options.value());
  }

  const stream = Stream.open(db, args[1]);
  if (stream === undefined) return [];
  return count <= 0 ? NULL_ARRAY : rangeReply(stream.range(first, last, count, reverse));
}

function setId({ args, db }: Call): Reply {
  const lastId = parseId(args[2]);
  let entriesAdded: number | undefined;
  let maxDeletedId = MIN_ID;
  for (const options = new OptionReader(args, 3); !options.done;) {
    if (options.accept('entriesadded')) {
      entriesAdded = parseCounter(options.value());
      if (entriesAdded < 0) throw commandError('entries_added must be positive');
    } else if (options.accept('maxdeletedid')) {
      maxDeletedId = parseId(options.value());
      if (lastId < maxDeletedId) throw tooSmall('ID', 'the provided max_deleted_entry_id');
    } else {
      throw SYNTAX_ERROR;
    }
  }

  const stream = Stream.open(db, args[1]);
  if (stream === undefined) throw NO_SUCH_KEY;
  const { history } = stream;
  if (lastId < stream.topId) throw tooSmall('ID', 'the target stream top item');
  if (entriesAdded !== undefined && entriesAdded < stream.length) {
    throw tooSmall('entries_added', 'the target stream length');
  }

  stream.setHistory({
    lastId,
    entriesAdded: entriesAdded ?? history.entriesAdded,
    maxDeletedId: maxDeletedId === MIN_ID ? history.maxDeletedId : maxDeletedId,
  });
  db.notify('t', 'xsetid', args[1]);
  return OK;
}

function tooSmall(what: string, floor: string): ReplyError {
  return commandError(`The ${what} specified in XSETID is smaller than ${floor}`);
}

export const streamEntryCommands: readonly Command[] = [
  {
    name: 'xadd',
    arity: -5,
    flags: 'write denyoom fast',
    categories: 'stream',
    keys: UPDATES_KEY,
    syntax: `key [NOMKSTREAM] [${TRIM_SYNTAX}] <* | id> field value [field value ...]`,
    summary: 'Appends an entry to a stream, and can trim it.',
    since: '5.0.0',
    difference: TRIM_DIFFERENCE,
    run: add,
  },
  {
    name: 'xtrim',
    arity: -4,
    flags: 'write',
    categories: 'stream',
    keys: DELETES_FROM_KEY,
    syntax: `key ${TRIM_SYNTAX}`,
    summary: 'Removes the oldest entries of a stream.',
    since: '5.0.0',
    difference: TRIM_DIFFERENCE,
    run: trim,
  },
  {
    name: 'xdel',
    arity: -3,
    flags: 'write fast',
    categories: 'stream',
    keys: DELETES_FROM_KEY,
    syntax: 'key id [id ...]',
    summary: 'Removes entries from a stream by id.',
    since: '5.0.0',
    run: deleteEntries,
  },
  {
    name: 'xlen',
    arity: 2,
    flags: 'readonly fast',
    categories: 'stream',
    keys: INSPECTS_KEY,
    syntax: 'key',
    summary: 'Counts the entries of a stream.',
    since: '5.0.0',
    run: ({ args, db }) => Stream.open(db, args[1])?.length ?? 0,
  },
  {
    name: 'xrange',
    arity: -4,
    flags: 'readonly',
    categories: 'stream',
    keys: READS_KEY,
    syntax: 'key start end [COUNT count]',
    summary: 'Returns the entries between two ids, oldest first.',
    since: '5.0.0',
    run: (call) => range(call, false),
  },
  {
    name: 'xrevrange',
    arity: -4,
    flags: 'readonly',
    categories: 'stream',
    keys: READS_KEY,
    syntax: 'key end start [COUNT count]',
    summary: 'Returns the entries between two ids, newest first.',
    since: '5.0.0',
    run: (call) => range(call, true),
  },
  {
    name: 'xsetid',
    arity: -3,
    flags: 'write denyoom fast',
    categories: 'stream',
    keys: UPDATES_KEY,
    syntax: 'key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]',
    summary: 'Sets the last id and the counters of a stream.',
    since: '5.0.0',
    difference: COUNTER_DIFFERENCE,
    run: setId,
  },
];
