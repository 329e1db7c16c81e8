import { DecodeError } from '../io/binary.ts';
import { type Bytes, fromBuffer } from '../io/bytes.ts';
import type { Consumer, PendingEntry } from '../keyspace/consumer-group.ts';
import { ID_BYTES, idParts, MIN_ID, type StreamId, streamId } from '../keyspace/stream-id.ts';
import type { StreamEntry, StreamHistory } from '../keyspace/stream.ts';
import { ValueType } from './format.ts';
import type { RdbInput, Reading } from './input.ts';
import { decodeListpack } from './packed.ts';
import type { Group, Value } from './value.ts';

export const EntryFlag = { deleted: 1, sameFields: 2 } as const;
/** -1, as an unsigned length. */
export const UNKNOWN_ENTRIES_READ: bigint = 2n ** 64n - 1n;
const MAX_COUNTER: number = 2 ** 63;

/** A piece for each node of entries, one for the history, and one for each group. */
export function* decodeStream(input: RdbInput, type: number): Reading<Value> {
  let topId = MIN_ID;
  for (let nodes = yield* input.attempt(() => input.length()); nodes > 0; nodes--) {
    const entries = yield* input.attempt(() => readNode(input));
    for (const { id } of entries) {
      if (id <= topId) throw damaged('its ids are out of order');
      topId = id;
    }
    if (entries.length > 0) yield { kind: 'stream', entries, history: undefined, groups: [] };
  }

  const history = yield* input.attempt(() => readHistory(input, type));
  if (history.lastId < topId) throw damaged('its last id is below that of an entry');
  if (history.entriesAdded > MAX_COUNTER) throw damaged('its count of entries is negative');
  yield { kind: 'stream', entries: [], history, groups: [] };

  for (let groups = yield* input.attempt(() => input.length()); groups > 0; groups--) {
    yield { kind: 'stream', entries: [], history, groups: [yield* readGroup(input, type)] };
  }
}

/** A node starts with the id and field names that its entries are written as differences from. */
function readNode(input: RdbInput): StreamEntry[] {
  const baseId = input.string();
  const items = decodeListpack(input.block());
  if (baseId.length !== ID_BYTES) throw damaged('a node has no id');
  const [baseMs, baseSequence] = idParts(baseId);

  let offset = 0;
  const take = (count: number): Bytes[] => {
    if (!(count >= 0 && offset + count <= items.length)) throw damaged('a node ends early');
    return items.slice(offset, (offset += count));
  };
  const integer = (): bigint => {
    const [item] = take(1);
    if (!/^-?\d{1,19}$/.test(item)) throw damaged('a node has text in place of a number');
    return BigInt(item);
  };

  take(2);
  const names = take(Number(integer()));
  const nameBytes = names.reduce((sum, name) => sum + name.length, 0);
  take(1);

  const entries: StreamEntry[] = [];
  while (offset < items.length) {
    const flags = Number(integer() & 0xffn);
    const id = streamId(BigInt.asUintN(64, baseMs + integer()), BigInt.asUintN(64, baseSequence + integer()));
    const fields =
      flags & EntryFlag.sameFields
        ? take(names.length).flatMap((value, index) => [names[index], value])
        : take(2 * Number(integer()));
    take(1);
    if ((flags & EntryFlag.deleted) === 0) entries.push({ id, fields });
  }
  input.expand(nameBytes * entries.length);
  return entries;
}

function readHistory(input: RdbInput, type: number): StreamHistory {
  const length = input.length();
  const lastId = readId(input);
  if (type === ValueType.stream1) return { lastId, maxDeletedId: MIN_ID, entriesAdded: length };

  // The id of the first entry, which the entries have already told.
  readId(input);
  return { lastId, maxDeletedId: readId(input), entriesAdded: input.length() };
}

/** The pending entries come first, and then each consumer with the ids of those that it owns. */
function* readGroup(input: RdbInput, type: number): Reading<never, Group> {
  const { name, lastId, entriesRead } = yield* input.attempt(() => ({
    name: input.string(),
    lastId: readId(input),
    entriesRead: type === ValueType.stream1 ? UNKNOWN_ENTRIES_READ : input.wideLength(),
  }));

  const unowned = new Map<StreamId, Omit<PendingEntry, 'consumer'>>();
  for (let count = yield* input.attempt(() => input.length()); count > 0; count--) {
    const entry = yield* input.attempt(() => ({
      id: readRawId(input),
      deliveredAt: input.time(),
      deliveries: input.length(),
    }));
    unowned.set(entry.id, entry);
  }

  const consumers: Consumer[] = [];
  const pending: PendingEntry[] = [];
  for (let count = yield* input.attempt(() => input.length()); count > 0; count--) {
    const consumer = yield* input.attempt(() => ({ name: input.string(), seenAt: input.time() }));
    // When it last read something, which Redis 7.0 does not keep.
    if (type === ValueType.stream3) yield* input.attempt(() => input.time());
    consumers.push(consumer);

    for (let owned = yield* input.attempt(() => input.length()); owned > 0; owned--) {
      const entry = unowned.get(yield* input.attempt(() => readRawId(input)));
      if (entry === undefined) throw damaged('a consumer owns an entry that is not pending');
      unowned.delete(entry.id);
      pending.push({ ...entry, consumer: consumer.name });
      input.expand(consumer.name.length);
    }
  }
  if (unowned.size > 0) throw damaged('a pending entry has no consumer');

  const progress = { lastId, entriesRead: entriesRead > MAX_COUNTER ? undefined : Number(entriesRead) };
  return { name, progress, consumers, pending: pending.sort((a, b) => (a.id < b.id ? -1 : 1)) };
}

function readId(input: RdbInput): StreamId {
  return streamId(input.wideLength(), input.wideLength());
}

function readRawId(input: RdbInput): StreamId {
  return fromBuffer(input.raw(ID_BYTES));
}

function damaged(detail: string): DecodeError {
  return new DecodeError(`a stream is damaged: ${detail}`);
}
