import { BinaryWriter } from '../../io/binary.ts';
import { Codec, FIRST_DICTIONARY } from '../disk/codec.ts';
import type { GroupSummary } from '../disk/directory.ts';
import { type Extent, readPointer, type ValuePointer, writePointer } from '../disk/extent.ts';
import { type Bucket, type Delta, Group } from '../disk/group.ts';
import { overlay, type Reader, withoutDeleted } from '../disk/reader.ts';
import { dueTimeOf, EXTERNAL, KeyRecord, Shape } from '../record.ts';
import { PAGE_BYTES } from '../settings.ts';
import { decodeTreePayload } from '../tree/payload.ts';
import { type BlockWriter, Lane } from './block-writer.ts';
import type { Change } from './changes.ts';
import type { Dictionaries } from './dictionaries.ts';
import { visitTreePages } from './tree-pages.ts';

/** A group that outgrows this splits into groups of at least half as many. */
export const MAX_BUCKETS = 32;
/** A group is rewritten at about this many deltas, or once they hold this share of its keys or have staled this of its bytes. */
const MAX_DELTAS = 24;
const MAX_DELTA_SHARE = 0.3;
const MAX_STALE_SHARE = 0.3;
/** A rewrite moves the group's values out of pages that are emptier than this, so that the pages come free. */
const MIN_FULLNESS = 0.65;
/** A longer value has most of its pages to itself. */
const MAX_MOVED_BYTES = PAGE_BYTES;

/** Applies changes to the groups of one flush. */
export class GroupWriter {
  private readonly block: BinaryWriter = new BinaryWriter(2 * PAGE_BYTES);
  private readonly pointer: BinaryWriter = new BinaryWriter();

  constructor(
    private readonly reader: Reader,
    private readonly blocks: BlockWriter,
    private readonly dictionaries: Dictionaries | undefined,
    private readonly inlineBytes: number,
    /** The seed that the existing groups were written with. */
    private readonly seed: number,
  ) {}

  /** Returns the groups that take the place of this one: several if it splits, and none if it is left empty. */
  apply(summary: GroupSummary | undefined, changes: readonly Change[]): GroupSummary[] {
    if (summary === undefined) return this.writeGroups(0, withoutDeleted(this.store(changes)));

    const group = this.reader.group(summary);
    const staleBytes = changes.reduce((sum, change) => sum + change.replacedBytes, 0);
    if (!isDueForRewrite(summary, group, changes.length, staleBytes)) {
      return [this.append(summary, group, this.store(changes), staleBytes)];
    }

    const added = this.store(changes);
    const merged = overlay(this.dissolve(summary), added, (old) => this.freeValue(old));
    const isNew = new Set(added);
    const kept = withoutDeleted(merged).map((record) => (isNew.has(record) ? record : this.moveIfSparse(record)));
    return this.writeGroups(summary.start, kept);
  }

  /** Frees a group of a cleared space, with its values and trees. */
  discard(summary: GroupSummary): void {
    for (const record of this.dissolve(summary)) {
      this.freeValue(record);
      if (record.shape !== Shape.paged) continue;
      const { root } = decodeTreePayload(Shape.paged, record.payload());
      visitTreePages(this.reader, root.extent!, (extent) => this.blocks.usage.free(extent));
    }
  }

  /** Writes the long values to a segment, and returns the records as the disk is to hold them. */
  private store(changes: readonly Change[]): KeyRecord[] {
    const writer = new BinaryWriter(changes.length * 64);
    const starts = changes.map(({ record, shape, payload }) => {
      const start = writer.length;
      if (payload.length <= this.inlineBytes || shape === Shape.paged) {
        record.rewriteTo(writer, shape, payload);
      } else {
        const { codec, stored } = this.dictionaries?.encode(record, payload) ?? { codec: Codec.raw, stored: payload };
        this.point(writer, record, shape, this.blocks.write(Lane.value, stored), codec);
      }
      return start;
    });
    return starts.map((start, index) => new KeyRecord(writer.buffer, start, changes[index].record.position));
  }

  private point(writer: BinaryWriter, record: KeyRecord, shape: Shape, extent: Extent, codec: number): void {
    this.pointer.length = 0;
    record.rewriteTo(writer, shape | EXTERNAL, writePointer(this.pointer, extent, codec).view());
  }

  private append(summary: GroupSummary, group: Group, records: readonly KeyRecord[], staleBytes: number): GroupSummary {
    const deltas = intoBlocks(records).map((run): Delta => ({ ...this.writeRecords(Lane.delta, run), count: run.length }));
    const positions = records.map((record) => record.position);
    this.blocks.usage.free(summary);
    const index = this.blocks.write(Lane.index, group.encodeWith(deltas, positions, staleBytes));
    return summarize(summary, index, records);
  }

  /** Frees a group's blocks and its hidden values, and returns its keys. */
  private dissolve(summary: GroupSummary): KeyRecord[] {
    const { usage } = this.blocks;
    const group = this.reader.group(summary);
    const records: KeyRecord[] = [];
    for (const bucket of this.reader.buckets(group, 0, this.seed, (old) => this.freeValue(old))) {
      for (const record of bucket) records.push(record);
    }
    for (let index = 0; index < group.bucketCount; index++) usage.free(group.bucket(index));
    for (let index = 0; index < group.deltaCount; index++) usage.free(group.delta(index));
    usage.free(summary);
    return records;
  }

  private freeValue(record: KeyRecord): void {
    if (record.external) this.blocks.usage.free(readPointer(record.payloadReader()));
  }

  private moveIfSparse(record: KeyRecord): KeyRecord {
    if (!record.external) return record;
    const { usage } = this.blocks;
    const pointer: ValuePointer = readPointer(record.payloadReader());
    if (pointer.length > MAX_MOVED_BYTES || usage.fullnessAround(pointer) >= MIN_FULLNESS) return record;

    const extent = this.blocks.write(Lane.movedValue, this.reader.storedValue(pointer), pointer.checksum);
    usage.free(pointer);
    const writer = new BinaryWriter(record.length + 16);
    this.point(writer, record, record.shape, extent, pointer.codec);
    return new KeyRecord(writer.buffer, 0, record.position);
  }

  private writeGroups(start: number, records: readonly KeyRecord[]): GroupSummary[] {
    const runs = intoBlocks(records);
    const count = Math.ceil(runs.length / MAX_BUCKETS);
    return Array.from({ length: count }, (_, number) => {
      const own = runs.slice(Math.floor((runs.length * number) / count), Math.floor((runs.length * (number + 1)) / count));
      const buckets = own.map((run): Bucket => ({ ...this.writeRecords(Lane.bucket, run), start: run[0].position }));
      const keys = ([] as KeyRecord[]).concat(...own);
      const index = this.blocks.write(Lane.index, Group.encode(buckets, keys.length));
      const empty = { start: number === 0 ? start : buckets[0].start, keyCount: 0, diskBytes: 0, dueAt: Infinity, dictionaries: 0 };
      return summarize(empty, index, keys);
    });
  }

  private writeRecords(lane: Lane, records: readonly KeyRecord[]): Extent {
    this.block.length = 0;
    for (const record of records) record.copyTo(this.block);
    return this.blocks.write(lane, this.block.view());
  }
}

function isDueForRewrite(summary: GroupSummary, group: Group, changeCount: number, staleBytes: number): boolean {
  // Random keys fill every group at the same pace. Without this spread, one flush would rewrite them all.
  const spread = 0.6 + 0.8 * (summary.checksum / 2 ** 32);
  return (
    group.bucketCount === 1 ||
    group.deltaCount >= MAX_DELTAS * spread ||
    group.deltaKeys + changeCount > group.bucketKeys * MAX_DELTA_SHARE * spread ||
    group.staleBytes + staleBytes > summary.diskBytes * MAX_STALE_SHARE * spread
  );
}

/** Cuts sorted records into runs that fit a page. Keys that share a position stay together. */
function intoBlocks(records: readonly KeyRecord[]): KeyRecord[][] {
  const runs: KeyRecord[][] = [];
  let bytes = Infinity;
  let position = -1;
  for (const record of records) {
    if (bytes + record.length > PAGE_BYTES && record.position !== position) {
      runs.push([]);
      bytes = 0;
    }
    runs[runs.length - 1].push(record);
    bytes += record.length;
    position = record.position;
  }
  return runs;
}

function summarize(before: Omit<GroupSummary, keyof Extent>, index: Extent, added: readonly KeyRecord[]): GroupSummary {
  let { keyCount, diskBytes, dueAt, dictionaries } = before;
  for (const record of added) {
    keyCount += record.shape === Shape.deleted ? -1 : 1;
    diskBytes += record.length;
    dueAt = Math.min(dueAt, dueTimeOf(record));
    if (!record.external) continue;
    const { length, codec } = readPointer(record.payloadReader());
    diskBytes += length;
    if (codec >= FIRST_DICTIONARY) dictionaries |= 1 << (codec - FIRST_DICTIONARY);
  }
  return { ...index, start: before.start, keyCount, diskBytes, dueAt, dictionaries };
}
