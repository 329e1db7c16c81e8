import { BinaryReader, BinaryWriter } from '../io/binary.ts';
import { type Bytes, toBuffer } from '../io/bytes.ts';
import type { Element } from '../storage/store.ts';
import { ConsumerGroup } from './consumer-group.ts';
import { type Collection, type Database, Kind } from './database.ts';
import { limitSpan, Section } from './section.ts';
import { MAX_ID, MIN_ID, nextId, type StreamId } from './stream-id.ts';

/**
 * Redis packs entries into nodes of these sizes, and `~` trims whole nodes only. Applications size their streams by
 * that, so a stream here marks where each such block begins.
 */
export const BLOCK_ENTRIES = 100;
const BLOCK_BYTES = 4096;
const ENTRY_OVERHEAD_BYTES = 8;

export interface StreamEntry {
  readonly id: StreamId;
  /** Names and values in turn. */
  readonly fields: readonly Bytes[];
}

export interface StreamRange {
  readonly length: number;
  /** Read lazily: the stream must not change meanwhile. */
  readonly entries: Iterable<StreamEntry>;
}

/** What a stream remembers of entries that it may no longer hold. */
export interface StreamHistory {
  readonly lastId: StreamId;
  readonly maxDeletedId: StreamId;
  readonly entriesAdded: number;
}

interface Header extends StreamHistory {
  /** What the last block has taken so far. With no entries, the next one starts a block. */
  readonly blockEntries: number;
  readonly blockBytes: number;
}

const EMPTY_HEADER: Header = { lastId: MIN_ID, maxDeletedId: MIN_ID, entriesAdded: 0, blockEntries: 0, blockBytes: 0 };

/**
 * A stream's tree has these sections, and those of its consumer groups:
 *
 *     b id    the greatest id deleted from it, if any    a block, by the id that began it
 *     e id    names and values                           an entry
 */
export class Stream {
  private readonly blocks: Section;
  private readonly entries: Section;
  private header: Header;

  private constructor(private readonly collection: Collection) {
    this.blocks = new Section(collection, 'b');
    this.entries = new Section(collection, 'e');
    this.header = decodeHeader(collection.header);
  }

  static open(db: Database, key: Bytes): Stream | undefined {
    const collection = db.collection(key, Kind.stream);
    return collection && new Stream(collection);
  }

  /** Replaces whatever the key held. */
  static create(db: Database, key: Bytes): Stream {
    return new Stream(db.create(key, Kind.stream, encodeHeader(EMPTY_HEADER)));
  }

  get length(): number {
    return this.entries.size;
  }

  get blockCount(): number {
    return this.blocks.size;
  }

  get history(): StreamHistory {
    return this.header;
  }

  /** The id of the first entry, or 0-0 if there is none. */
  get firstId(): StreamId {
    return this.entries.first()?.key ?? MIN_ID;
  }

  /** The id of the last entry, or 0-0 if there is none. */
  get topId(): StreamId {
    return this.entries.last()?.key ?? MIN_ID;
  }

  setHistory(history: StreamHistory): void {
    this.updateHeader(history);
  }

  has(id: StreamId): boolean {
    return this.entries.get(id) !== undefined;
  }

  fieldsOf(id: StreamId): Bytes[] | undefined {
    const value = this.entries.get(id);
    return value === undefined ? undefined : decodeFields(value);
  }

  /** Up to `count` entries from `first` to `last`, both included. */
  range(
    first: StreamId = MIN_ID,
    last: StreamId = MAX_ID,
    count: number = Infinity,
    reverse: boolean = false,
  ): StreamRange {
    const span = limitSpan(this.entries.between(first, last), count, reverse);
    return { length: span.end - span.start, entries: decodeEntries(this.entries.read(span, reverse)) };
  }

  /** Up to `count` entries with a greater id. */
  after(id: StreamId, count: number): StreamRange {
    const first = nextId(id);
    return first === undefined ? { length: 0, entries: [] } : this.range(first, MAX_ID, count);
  }

  /** `id` must be above the last id. */
  append(id: StreamId, fields: readonly Bytes[]): void {
    const { maxDeletedId, entriesAdded, blockEntries, blockBytes } = this.header;
    const value = encodeFields(fields);
    const bytes = value.length + ENTRY_OVERHEAD_BYTES;
    const fits = blockEntries > 0 && blockEntries < BLOCK_ENTRIES && blockBytes + bytes < BLOCK_BYTES;

    if (!fits) this.blocks.set(id, '');
    this.entries.set(id, value);
    this.setHeader({
      lastId: id,
      maxDeletedId,
      entriesAdded: entriesAdded + 1,
      blockEntries: fits ? blockEntries + 1 : 1,
      blockBytes: fits ? blockBytes + bytes : bytes,
    });
  }

  delete(id: StreamId): boolean {
    if (this.entries.delete(id) === undefined) return false;
    if (id > this.header.maxDeletedId) this.updateHeader({ maxDeletedId: id });
    this.noteDeletionInBlock(id);
    return true;
  }

  countBefore(id: StreamId): number {
    return this.entries.between(id, id).start - this.entries.all().start;
  }

  /** As `countBefore`, less the entries of a block that once reached `id`: Redis keeps such a block whole. */
  countBeforeBlocksReaching(id: StreamId): number {
    const block = this.blockOf(id);
    return this.countBefore((this.blocks.get(block) ?? '') >= id ? block : id);
  }

  /** How many of the first `count` entries make up whole blocks. */
  countInWholeBlocks(count: number): number {
    const { start, end } = this.entries.all();
    const survivor = this.entries.first({ start: start + count, end });
    return survivor ? this.countBefore(this.blockOf(survivor.key)) : end - start;
  }

  /** Removes the first `count` entries. */
  trim(count: number): void {
    if (count === 0) return;
    this.entries.remove(limitSpan(this.entries.all(), count));

    const survivor = this.entries.first();
    if (survivor) {
      const { start, end } = this.blocks.between(MIN_ID, survivor.key);
      this.blocks.remove({ start, end: end - 1 });
    } else {
      this.blocks.remove();
      this.updateHeader({ blockEntries: 0 });
    }
  }

  group(name: Bytes): ConsumerGroup | undefined {
    return ConsumerGroup.open(this.collection, name);
  }

  groups(): ConsumerGroup[] {
    return ConsumerGroup.list(this.collection);
  }

  createGroup(name: Bytes, lastId: StreamId, entriesRead: number | undefined): ConsumerGroup {
    return ConsumerGroup.create(this.collection, name, { lastId, entriesRead });
  }

  /** The id that began the block of an entry. */
  private blockOf(id: StreamId): StreamId {
    return this.blocks.last(this.blocks.between(MIN_ID, id))?.key ?? MIN_ID;
  }

  private noteDeletionInBlock(deleted: StreamId): void {
    const block = this.blockOf(deleted);
    const next = this.entries.first(this.entries.between(block, MAX_ID));
    if (next === undefined || this.blockOf(next.key) !== block) this.blocks.delete(block);
    else if (deleted > (this.blocks.get(block) ?? '')) this.blocks.set(block, deleted);
    if (next === undefined) this.updateHeader({ blockEntries: 0 });
  }

  private updateHeader(changes: Partial<Header>): void {
    this.setHeader({ ...this.header, ...changes });
  }

  private setHeader(header: Header): void {
    this.header = header;
    this.collection.setHeader(encodeHeader(header));
  }
}

const scratch: Buffer = Buffer.allocUnsafeSlow(BLOCK_BYTES);

/** A busy stream reads next the header that it wrote last. */
let latest: { readonly header: Header; readonly encoded: Bytes } | undefined;

function encodeHeader(header: Header): Bytes {
  const writer = new BinaryWriter(scratch).bytes(header.lastId).bytes(header.maxDeletedId).double(header.entriesAdded);
  latest = { header, encoded: writer.varint(header.blockEntries).varint(header.blockBytes).toBytes() };
  return latest.encoded;
}

function decodeHeader(header: Bytes): Header {
  if (header === latest?.encoded) return latest.header;
  const reader = new BinaryReader(toBuffer(header));
  return {
    lastId: reader.bytes(),
    maxDeletedId: reader.bytes(),
    entriesAdded: reader.double(),
    blockEntries: reader.varint(),
    blockBytes: reader.varint(),
  };
}

function encodeFields(fields: readonly Bytes[]): Bytes {
  const writer = new BinaryWriter(scratch);
  for (const field of fields) writer.bytes(field);
  return writer.toBytes();
}

export function decodeFields(value: Bytes): Bytes[] {
  const reader = new BinaryReader(toBuffer(value));
  const fields: Bytes[] = [];
  while (!reader.done) fields.push(reader.bytes());
  return fields;
}

function* decodeEntries(elements: Iterable<Element>): Generator<StreamEntry> {
  for (const { key, value } of elements) yield { id: key, fields: decodeFields(value) };
}
