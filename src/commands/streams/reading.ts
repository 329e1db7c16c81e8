import type { Bytes } from '../../io/bytes.ts';
import type { ConsumerGroup } from '../../keyspace/consumer-group.ts';
import { formatId, MAX_ID, MIN_ID, nextId, type StreamId } from '../../keyspace/stream-id.ts';
import { ReadCounter } from '../../keyspace/stream-lag.ts';
import { Stream } from '../../keyspace/stream.ts';
import { mapReply, NULL_ARRAY, type Reply } from '../../resp/reply.ts';
import { OptionReader, parseInteger, parseTimeoutMs } from '../arguments.ts';
import { Blocked, type Call, type Command, type KeySpec } from '../command.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { touchConsumer } from './groups.ts';
import { parseId } from './ids.ts';
import { entryReply, noSuchKeyOrGroup, rangeReply } from './replies.ts';

interface ReadRequest {
  keys: readonly Bytes[];
  ids: readonly Bytes[];
  count: number;
  timeoutMs?: number;
  reader?: { readonly group: Bytes; readonly consumer: Bytes };
  noAck?: boolean;
}

/** What one consumer asks of one stream. */
interface GroupRead {
  readonly key: Bytes;
  readonly stream: Stream;
  readonly group: ConsumerGroup;
  readonly consumer: Bytes;
  /** Where to read the consumer's pending entries from; MAX_ID asks for new entries instead. */
  readonly after: StreamId;
}

function parseReadRequest(args: readonly Bytes[], inGroup: boolean): ReadRequest {
  const request: ReadRequest = { keys: [], ids: [], count: Infinity };
  const options = new OptionReader(args, 1);
  for (let keyword = options.keyword(); keyword !== 'streams'; keyword = options.keyword()) {
    if (keyword === 'block') request.timeoutMs = parseTimeoutMs(options.value());
    else if (keyword === 'count') request.count = Math.max(parseInteger(options.value()), 0) || Infinity;
    else if (keyword === 'group') request.reader = { group: options.value(), consumer: options.value() };
    else if (keyword === 'noack') request.noAck = true;
    else throw SYNTAX_ERROR;

    if (!inGroup && (request.reader || request.noAck)) {
      const option = keyword.toUpperCase();
      throw commandError(`The ${option} option is only supported by XREADGROUP. You called XREAD instead.`);
    }
  }

  if (options.done) throw SYNTAX_ERROR;
  if (options.remaining % 2 !== 0) {
    throw commandError("Unbalanced XREAD list of streams: for each stream key an ID or '$' must be specified.");
  }
  const firstId = options.index + options.remaining / 2;
  return { ...request, keys: args.slice(options.index, firstId), ids: args.slice(firstId) };
}

function answer(
  { protocol }: Call,
  { keys, timeoutMs }: ReadRequest,
  served: [key: Bytes, entries: Reply][],
  retryArgs?: readonly Bytes[],
): Reply | Blocked {
  if (served.length > 0) return protocol === 2 ? served : mapReply(served.flat());
  return timeoutMs === undefined ? NULL_ARRAY : new Blocked(keys, timeoutMs, NULL_ARRAY, retryArgs);
}

function read(call: Call): Reply | Blocked {
  const request = parseReadRequest(call.args, false);
  const served: [Bytes, Reply][] = [];
  const fixedIds = request.keys.map((key, index) => {
    const stream = Stream.open(call.db, key);
    const idText = request.ids[index];
    if (idText === '>') {
      throw commandError(
        'The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.',
      );
    }
    const after = idText === '$' ? (stream?.history.lastId ?? MIN_ID) : parseId(idText);
    const range = stream?.after(after, request.count);
    if (range?.length) served.push([key, rangeReply(range)]);
    return formatId(after);
  });
  return answer(call, request, served, [...call.args.slice(0, -fixedIds.length), ...fixedIds]);
}

function readInGroup(call: Call): Reply | Blocked {
  const request = parseReadRequest(call.args, true);
  const { reader } = request;
  if (reader === undefined) throw commandError('Missing GROUP option for XREADGROUP');

  const groups = new Map<Bytes, ConsumerGroup>();
  const reads = request.keys.map((key, index): GroupRead => {
    const stream = Stream.open(call.db, key);
    // A key that is named twice must see its own first read.
    const group = groups.get(key) ?? stream?.group(reader.group);
    if (!stream || !group) throw noSuchKeyOrGroup(key, reader.group, ' in XREADGROUP with GROUP option');
    groups.set(key, group);
    return { key, stream, group, consumer: reader.consumer, after: parseGroupReadId(request.ids[index]) };
  });

  const served: [Bytes, Reply][] = [];
  for (const each of reads) {
    const wantsNew = each.after === MAX_ID;
    const entries = wantsNew ? deliverNew(each, request, call.now) : deliverAgain(each, request.count, call.now);
    if (wantsNew && entries.length === 0) continue;
    touchConsumer(call, each.key, each.group, each.consumer);
    served.push([each.key, entries]);
  }
  return answer(call, request, served);
}

function parseGroupReadId(text: Bytes): StreamId {
  if (text === '$') {
    throw commandError(
      'The $ ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by ' +
        'specifying a proper ID, or use the > ID to get new messages. The $ ID would just return an empty result set.',
    );
  }
  return text === '>' ? MAX_ID : parseId(text);
}

function deliverNew({ stream, group, consumer }: GroupRead, { count, noAck }: ReadRequest, now: number): Reply[] {
  const entries = [...stream.after(group.progress.lastId, count).entries];
  if (entries.length === 0) return [];

  const counter = new ReadCounter(stream);
  group.setProgress(entries.reduce((progress, { id }) => counter.advance(progress, id), group.progress));
  if (!noAck) for (const { id } of entries) group.setPending({ id, consumer, deliveredAt: now, deliveries: 1 });
  return entries.map(entryReply);
}

function deliverAgain({ stream, group, consumer, after }: GroupRead, count: number, now: number): Reply[] {
  const pending = [...group.pending({ first: nextId(after), count, consumer })];
  return pending.map(({ id, deliveries }) => {
    const fields = stream.fieldsOf(id);
    if (fields === undefined) return [formatId(id), NULL_ARRAY];
    group.setPending({ id, consumer, deliveredAt: now, deliveries: deliveries + 1 });
    return entryReply({ id, fields });
  });
}

function keysAfterStreams(startFrom: number): KeySpec[] {
  return [{ flags: 'RO access', begin: { keyword: 'STREAMS', startFrom }, find: { last: -1, limit: 2 } }];
}

/** A group or a consumer may itself be called `streams`, which a search for the keyword would take for it. */
function findStreamKeys(args: readonly Bytes[]): number[] {
  let index = 1;
  while (index < args.length) {
    const keyword = args[index++].toLowerCase();
    if (keyword === 'streams') break;
    if (keyword === 'group') index += 2;
    else if (keyword !== 'noack') index++;
  }
  return Array.from({ length: Math.floor((args.length - index) / 2) }, (_, offset) => index + offset);
}

export const streamReadCommands: readonly Command[] = [
  {
    name: 'xread',
    arity: -4,
    flags: 'readonly blocking',
    categories: 'stream',
    keys: keysAfterStreams(1),
    syntax: '[COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]',
    summary: 'Returns the entries after given ids in several streams, and can wait for some.',
    since: '5.0.0',
    run: read,
  },
  {
    name: 'xreadgroup',
    arity: -7,
    flags: 'write blocking',
    categories: 'stream',
    keys: keysAfterStreams(4),
    findKeys: findStreamKeys,
    syntax: 'GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] STREAMS key [key ...] id [id ...]',
    summary: 'Delivers new or pending entries to a consumer of a group, and can wait for some.',
    since: '5.0.0',
    run: readInGroup,
  },
];
