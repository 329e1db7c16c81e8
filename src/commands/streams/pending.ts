import type { Bytes } from '../../io/bytes.ts';
import type { ConsumerGroup, PendingEntry, PendingQuery } from '../../keyspace/consumer-group.ts';
import { formatId, MIN_ID, type StreamId } from '../../keyspace/stream-id.ts';
import { Stream } from '../../keyspace/stream.ts';
import { NULL_ARRAY, type Reply } from '../../resp/reply.ts';
import { MAX_INT64, OptionReader, parseInteger, parseIntegerBetween } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { DELETES_FROM_KEY, READS_KEY, UPDATES_KEY } from '../key-specs.ts';
import { COUNTER_DIFFERENCE, parseCounter } from './counters.ts';
import { touchConsumer } from './groups.ts';
import { parseId, parseIntervalEnd, parseIntervalStart, toId } from './ids.ts';
import { entryReply, noSuchKeyOrGroup } from './replies.ts';

const DEFAULT_AUTOCLAIM_COUNT = 100;
const MAX_AUTOCLAIM_COUNT: bigint = MAX_INT64 / 16n;
/** XAUTOCLAIM looks at no more than this many pending entries for each that it may claim. */
const AUTOCLAIM_ATTEMPTS_PER_ENTRY = 10;

interface ClaimOptions {
  deliveredAt: number;
  /** The delivery count to set, in place of adding one. */
  deliveries?: number;
  justId?: boolean;
  force?: boolean;
  lastId?: StreamId;
}

function openGroup({ args, db }: Call): { stream: Stream; group: ConsumerGroup } {
  const stream = Stream.open(db, args[1]);
  const group = stream?.group(args[2]);
  if (!stream || !group) throw noSuchKeyOrGroup(args[1], args[2]);
  return { stream, group };
}

function idleMs(entry: PendingEntry, now: number): number {
  return Math.max(now - entry.deliveredAt, 0);
}

function acknowledge({ args, db }: Call): Reply {
  const group = Stream.open(db, args[1])?.group(args[2]);
  if (group === undefined) return 0;
  const ids = args.slice(3).map((text) => parseId(text));
  return ids.filter((id) => group.deletePending(id)).length;
}

function summarizePending(call: Call): Reply {
  const { group } = openGroup(call);
  const bounds = group.pendingBounds();
  if (bounds === undefined) return [0, null, null, NULL_ARRAY];
  const counts = group.consumers().map(({ name }) => [name, String(group.pendingCount(name))]);
  return [group.pendingCount(), ...bounds.map(formatId), counts.filter(([, count]) => count !== '0')];
}

function listPending(call: Call): Reply {
  const { args, now } = call;
  if (args.length < 6 || args.length > 9) throw SYNTAX_ERROR;
  const options = new OptionReader(args, 3);
  const minIdleMs = options.accept('idle') ? parseInteger(options.value()) : 0;
  const [start, end, countText] = [options.value(), options.value(), options.value()];
  const count = parseInteger(countText);
  const query: PendingQuery = {
    first: parseIntervalStart(start),
    last: parseIntervalEnd(end),
    consumer: options.done ? undefined : options.value(),
  };

  const replies: Reply[] = [];
  for (const entry of openGroup(call).group.pending(query)) {
    if (replies.length >= count) break;
    const idle = idleMs(entry, now);
    if (idle >= minIdleMs) replies.push([formatId(entry.id), entry.consumer, idle, entry.deliveries]);
  }
  return replies;
}

function parseClaimOptions(options: OptionReader, now: number): ClaimOptions {
  const number = (option: string): number =>
    parseCounter(options.value(), commandError(`Invalid ${option} option argument for XCLAIM`));

  const claim: ClaimOptions = { deliveredAt: now };
  while (!options.done) {
    const hasValue = options.remaining >= 2;
    if (options.accept('force')) claim.force = true;
    else if (options.accept('justid')) claim.justId = true;
    else if (hasValue && options.accept('idle')) claim.deliveredAt = now - number('IDLE');
    else if (hasValue && options.accept('time')) claim.deliveredAt = number('TIME');
    else if (hasValue && options.accept('retrycount')) claim.deliveries = number('RETRYCOUNT');
    else if (hasValue && options.accept('lastid')) claim.lastId = parseId(options.value());
    else throw commandError(`Unrecognized XCLAIM option '${options.value()}'`);
  }

  // The client may have worked the time out on a clock that is ahead, which is no reason to refuse it.
  if (claim.deliveredAt < 0 || claim.deliveredAt > now) claim.deliveredAt = now;
  if (claim.deliveries !== undefined && claim.deliveries < 0) claim.deliveries = undefined;
  return claim;
}

/** Gives an entry to the consumer that the call names, and returns its part of the reply. */
function handOver(
  call: Call,
  group: ConsumerGroup,
  entry: { id: StreamId; fields: readonly Bytes[]; deliveries: number },
  { deliveredAt, justId, deliveries = entry.deliveries + (justId ? 0 : 1) }: ClaimOptions,
): Reply {
  const [, key, , consumer] = call.args;
  touchConsumer(call, key, group, consumer);
  group.setPending({ id: entry.id, consumer, deliveredAt, deliveries });
  return justId ? formatId(entry.id) : entryReply(entry);
}

function claim(call: Call): Reply {
  const { args, now } = call;
  const { stream, group } = openGroup(call);
  const minIdleMs = parseInteger(args[4], commandError('Invalid min-idle-time argument for XCLAIM'));
  const reader = new OptionReader(args, 5);
  const ids: StreamId[] = [];
  while (!reader.done && toId(args[reader.index]) !== undefined) ids.push(parseId(reader.value()));
  const options = parseClaimOptions(reader, now);

  const { lastId = MIN_ID } = options;
  if (lastId > group.progress.lastId) group.setProgress({ ...group.progress, lastId });

  const claimed: Reply[] = [];
  for (const id of ids) {
    const fields = stream.fieldsOf(id);
    const pending = group.pendingEntry(id);
    if (fields === undefined) group.deletePending(id);
    else if (pending ? idleMs(pending, now) >= minIdleMs : options.force) {
      claimed.push(handOver(call, group, { id, fields, deliveries: pending?.deliveries ?? 1 }, options));
    }
  }
  return claimed;
}

function autoClaim(call: Call): Reply {
  const { args, now } = call;
  const minIdleMs = parseInteger(args[4], commandError('Invalid min-idle-time argument for XAUTOCLAIM'));
  const first = parseIntervalStart(args[5]);
  let count = DEFAULT_AUTOCLAIM_COUNT;
  let justId = false;
  for (const options = new OptionReader(args, 6); !options.done;) {
    if (options.accept('justid')) justId = true;
    else if (!options.accept('count')) throw SYNTAX_ERROR;
    else count = parseIntegerBetween(options.value(), 1, MAX_AUTOCLAIM_COUNT, commandError('COUNT must be > 0'));
  }
  const { stream, group } = openGroup(call);

  const due: PendingEntry[] = [];
  let attempts = count * AUTOCLAIM_ATTEMPTS_PER_ENTRY;
  let cursor = MIN_ID;
  for (const entry of group.pending({ first })) {
    if (attempts-- === 0 || due.length === count) {
      cursor = entry.id;
      break;
    }
    if (idleMs(entry, now) >= minIdleMs || !stream.has(entry.id)) due.push(entry);
  }

  const claimed: Reply[] = [];
  const gone: Reply[] = [];
  for (const { id, deliveries } of due) {
    const fields = stream.fieldsOf(id);
    if (fields) claimed.push(handOver(call, group, { id, fields, deliveries }, { deliveredAt: now, justId }));
    else if (group.deletePending(id)) gone.push(formatId(id));
  }
  return [formatId(cursor), claimed, gone];
}

export const streamPendingCommands: readonly Command[] = [
  {
    name: 'xack',
    arity: -4,
    flags: 'write fast',
    categories: 'stream',
    keys: UPDATES_KEY,
    syntax: 'key group id [id ...]',
    summary: 'Acknowledges entries, so that they are no longer pending.',
    since: '5.0.0',
    run: acknowledge,
  },
  {
    name: 'xpending',
    arity: -3,
    flags: 'readonly',
    categories: 'stream',
    keys: READS_KEY,
    syntax: 'key group [[IDLE min-idle-time] start end count [consumer]]',
    summary: 'Summarizes or lists the entries that a group has not acknowledged.',
    since: '5.0.0',
    run: (call) => (call.args.length === 3 ? summarizePending(call) : listPending(call)),
  },
  {
    name: 'xclaim',
    arity: -6,
    flags: 'write fast',
    categories: 'stream',
    keys: UPDATES_KEY,
    syntax:
      'key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]',
    summary: 'Gives the named pending entries to another consumer.',
    since: '5.0.0',
    difference: COUNTER_DIFFERENCE,
    run: claim,
  },
  {
    name: 'xautoclaim',
    arity: -6,
    flags: 'write fast',
    categories: 'stream',
    keys: DELETES_FROM_KEY,
    syntax: 'key group consumer min-idle-time start [COUNT count] [JUSTID]',
    summary: 'Finds pending entries that have sat idle, and gives them to a consumer.',
    since: '6.2.0',
    run: autoClaim,
  },
];
