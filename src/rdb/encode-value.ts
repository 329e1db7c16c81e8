import type { Bytes } from '../io/bytes.ts';
import { idParts, MIN_ID, type StreamId } from '../keyspace/stream-id.ts';
import { BLOCK_ENTRIES, type StreamEntry } from '../keyspace/stream.ts';
import { EntryFlag, UNKNOWN_ENTRIES_READ } from './decode-stream.ts';
import { ValueType } from './format.ts';
import type { RdbOutput } from './output.ts';
import { encodeListpack } from './packed.ts';
import type { Counted, Group, StreamValue, Value } from './value.ts';

/** Work that stops after each element, so that its caller can empty the output. */
export type Writing = Generator<void, void>;

/** Velo writes the plain encodings. Redis packs small values again as it loads them. */
export function typeOf(value: Value): number {
  if (value.kind === 'stream') return ValueType.stream2;
  return value.kind === 'hash' && value.hasDeadlines ? ValueType.hashDeadlines : ValueType[value.kind];
}

export function* encodeValue(output: RdbOutput, value: Value): Writing {
  switch (value.kind) {
    case 'string':
      output.string(value.bytes);
      return;
    case 'list':
    case 'set':
      return yield* each(output, value.items, (item) => output.string(item));
    case 'zset':
      return yield* each(output, value.items, ({ member, score }) => output.string(member).double(score));
    case 'hash':
      // Deadlines are written as their distance from a time at or before the soonest, plus 1.
      if (value.hasDeadlines) output.time(1);
      return yield* each(output, value.items, (field) => {
        if (value.hasDeadlines) output.count(field.expiresAt);
        output.string(field.name).string(field.value);
      });
    case 'stream':
      return yield* encodeStream(output, value);
  }
}

function* each<Item>(output: RdbOutput, items: Counted<Item>, write: (item: Item) => void): Writing {
  output.count(items.length);
  for (const item of items) yield void write(item);
}

function* encodeStream(output: RdbOutput, { entries, history, groups }: StreamValue): Writing {
  output.count(Math.ceil(entries.length / BLOCK_ENTRIES));
  let firstId: StreamId | undefined;
  let topId = MIN_ID;
  const node: StreamEntry[] = [];
  for (const entry of entries) {
    firstId ??= entry.id;
    topId = entry.id;
    if (node.push(entry) === BLOCK_ENTRIES) yield writeNode(output, node.splice(0));
  }
  if (node.length > 0) writeNode(output, node);

  output.count(entries.length);
  for (const id of [history?.lastId ?? topId, firstId ?? MIN_ID, history?.maxDeletedId ?? MIN_ID]) writeId(output, id);
  output.count(history?.entriesAdded ?? entries.length);
  yield* each(output, groups, (group) => writeGroup(output, group));
}

function writeNode(output: RdbOutput, entries: readonly StreamEntry[]): void {
  const [baseMs, baseSequence] = idParts(entries[0].id);
  const names = entries[0].fields.filter((_, index) => index % 2 === 0);
  const items: (Bytes | number | bigint)[] = [entries.length, 0, names.length, ...names, 0];

  for (const { id, fields } of entries) {
    const [ms, sequence] = idParts(id);
    const hasSameFields =
      fields.length === 2 * names.length && names.every((name, index) => name === fields[2 * index]);
    const start = items.length;
    items.push(
      hasSameFields ? EntryFlag.sameFields : 0,
      BigInt.asIntN(64, ms - baseMs),
      BigInt.asIntN(64, sequence - baseSequence),
    );
    if (!hasSameFields) items.push(fields.length / 2);
    for (const [index, field] of fields.entries()) if (!hasSameFields || index % 2 === 1) items.push(field);
    items.push(items.length - start);
  }

  const block = encodeListpack(items);
  output.string(entries[0].id).count(block.length).raw(block);
}

function writeGroup(output: RdbOutput, { name, progress, consumers, pending }: Group): void {
  writeId(output.string(name), progress.lastId);
  output.count(progress.entriesRead ?? UNKNOWN_ENTRIES_READ).count(pending.length);
  const owned = new Map<Bytes, StreamId[]>(consumers.map((consumer) => [consumer.name, []]));
  for (const { id, consumer, deliveredAt, deliveries } of pending) {
    output.unframed(id).time(deliveredAt).count(deliveries);
    owned.get(consumer)?.push(id);
  }

  output.count(consumers.length);
  for (const consumer of consumers) {
    const ids = owned.get(consumer.name) ?? [];
    output.string(consumer.name).time(consumer.seenAt).count(ids.length).unframed(ids.join(''));
  }
}

function writeId(output: RdbOutput, id: StreamId): void {
  for (const part of idParts(id)) output.count(part);
}
