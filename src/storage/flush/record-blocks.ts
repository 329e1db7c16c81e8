import { BinaryWriter } from '../../io/binary.ts';
import { FIRST_DICTIONARY } from '../disk/codec.ts';
import type { GroupSummary } from '../disk/directory.ts';
import { type Extent, pointerLength, writePointer } from '../disk/extent.ts';
import type { Bucket, Delta } from '../disk/group.ts';
import { Span } from '../in-place.ts';
import { dueTimeOf, EXTERNAL, type KeyRecord, Shape } from '../record.ts';
import { PAGE_BYTES } from '../settings.ts';
import type { BlockWriter, Lane } from './block-writer.ts';

/** What some records add to their group's summary. */
export type Totals = Omit<GroupSummary, keyof Bucket>;
export type RecordBlock = Bucket & Delta & Totals;

/** Writes sorted records as buckets or deltas that fit a page. Keys that share a position stay together. */
export class RecordBlocks {
  private readonly written: RecordBlock[] = [];
  private readonly pending: BinaryWriter = new BinaryWriter(2 * PAGE_BYTES);
  private readonly span: Span = new Span();
  private firstPosition: number = -1;
  private lastPosition: number = -1;
  private count: number = 0;
  private keyCount: number = 0;
  private valueBytes: number = 0;
  private dueAt: number = Infinity;
  private dictionaries: number = 0;

  constructor(
    private readonly blocks: BlockWriter,
    private readonly lane: Lane,
  ) {}

  /** Adds a record as it is. */
  add(record: KeyRecord): void {
    const start = this.pending.length;
    record.copyTo(this.pending);
    this.admit(record, start);
    if (!record.external) return;
    const { length, codec } = record.pointer();
    this.countValue(length, codec);
  }

  /** Adds a record whose payload has been written to `value`. */
  addExternal(record: KeyRecord, shape: Shape, value: Extent, codec: number): void {
    const start = this.pending.length;
    record.copyHeadTo(this.pending, shape | EXTERNAL, pointerLength(value.length));
    writePointer(this.pending, value, codec);
    this.admit(record, start);
    this.countValue(value.length, codec);
  }

  /** The blocks since the last call. */
  finish(): RecordBlock[] {
    if (this.count > 0) this.cut(this.pending.length);
    return this.written.splice(0);
  }

  /** Counts the record that was just appended at `start`, in the next block if it overfills this one. */
  private admit(record: KeyRecord, start: number): void {
    const { position } = record;
    if (this.pending.length > PAGE_BYTES && start > 0 && position !== this.lastPosition) this.cut(start);
    if (this.count++ === 0) this.firstPosition = position;
    this.lastPosition = position;
    this.keyCount += record.shape === Shape.deleted ? -1 : 1;
    this.dueAt = Math.min(this.dueAt, dueTimeOf(record));
  }

  private countValue(length: number, codec: number): void {
    this.valueBytes += length;
    if (codec >= FIRST_DICTIONARY) this.dictionaries |= 1 << (codec - FIRST_DICTIONARY);
  }

  private cut(end: number): void {
    const { pending, firstPosition: start, count, keyCount, dueAt, dictionaries } = this;
    const { offset, length, checksum } = this.blocks.writeSpan(this.lane, this.span.cover(pending.buffer, 0, end));
    const diskBytes = length + this.valueBytes;
    this.written.push({ start, offset, length, checksum, count, keyCount, diskBytes, dueAt, dictionaries });

    if (end < pending.length) pending.buffer.copyWithin(0, end, pending.length);
    pending.length -= end;
    this.count = this.keyCount = this.valueBytes = this.dictionaries = 0;
    this.dueAt = Infinity;
  }
}

export function summarize(start: number, { offset, length, checksum }: Extent, parts: readonly Totals[]): GroupSummary {
  const summary = { start, offset, length, checksum, keyCount: 0, diskBytes: 0, dueAt: Infinity, dictionaries: 0 };
  for (const part of parts) {
    summary.keyCount += part.keyCount;
    summary.diskBytes += part.diskBytes;
    summary.dueAt = Math.min(summary.dueAt, part.dueAt);
    summary.dictionaries |= part.dictionaries;
  }
  return summary;
}
