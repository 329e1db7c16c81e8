import { BinaryWriter } from '../../io/binary.ts';
import { FIRST_DICTIONARY } from '../disk/codec.ts';
import type { GroupSummary } from '../disk/directory.ts';
import { type Extent, writePointer } from '../disk/extent.ts';
import { type Bucket, type Delta, Group } from '../disk/group.ts';
import type { Reader } from '../disk/reader.ts';
import { compareRecords, dueTimeOf, EXTERNAL, KeyRecord, Shape } from '../record.ts';
import { PAGE_BYTES } from '../settings.ts';
import { decodeTreePayload } from '../tree/payload.ts';
import { type BlockWriter, Lane } from './block-writer.ts';
import type { Change, Changes } from './changes.ts';
import type { Dictionaries } from './dictionaries.ts';
import { visitTreePages } from './tree-pages.ts';

/** A group that outgrows this splits into groups of at least half as many. */
const MAX_BUCKETS = 32;
/** A group is rewritten at about this many deltas, or once they hold this share of its keys or have staled this of its bytes. */
const MAX_DELTAS = 24;
const MAX_DELTA_SHARE = 0.25;
const MAX_STALE_SHARE = 0.3;
/** A rewrite moves the group's values out of pages that are emptier than this, so that the pages come free. */
const MIN_FULLNESS = 0.8;
/** A longer value has most of its pages to itself. */
const MAX_MOVED_BYTES = PAGE_BYTES;

/** Applies changes to the groups of one flush. */
export class GroupWriter {
  private readonly block: BinaryWriter = new BinaryWriter(2 * PAGE_BYTES);
  private readonly pointer: BinaryWriter = new BinaryWriter();

  constructor(
    private readonly reader: Reader,
    private readonly blocks: BlockWriter,
    private readonly dictionaries: Dictionaries,
    private readonly inlineBytes: number,
    /** The seed that the existing groups were written with. */
    private readonly seed: number,
  ) {}

  /** Returns the groups that take the place of this one: several if it splits, and none if it is left empty. */
  apply(summary: GroupSummary | undefined, changes: Changes, addresses: number[]): GroupSummary[] {
    if (summary === undefined) return this.rewrite(0, [], changes.batches(addresses));

    const group = this.reader.group(summary);
    const staleBytes = addresses.reduce((sum, address) => sum + changes.replacedBytesAt(address), 0);
    if (isDueForRewrite(summary, group, addresses.length, staleBytes)) {
      return this.rewrite(summary.start, this.dissolve(summary), changes.batches(addresses));
    }
    const records: KeyRecord[] = [];
    for (const batch of changes.batches(addresses)) records.push(...this.store(batch));
    return [this.append(summary, group, records, staleBytes)];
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
        const { codec, stored } = this.dictionaries.encode(record, payload);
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
    const runs = new Runs();
    for (const record of records) runs.add(record);
    const deltas = runs.all.map((run): Delta => ({ ...this.writeRecords(Lane.delta, run), count: run.length }));
    const positions = records.map((record) => record.position);
    this.blocks.usage.free(summary);
    const index = this.blocks.write(Lane.index, group.encodeWith(deltas, positions, staleBytes));
    const totals = new Totals(summary);
    totals.add(records);
    return totals.summary(summary.start, index);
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
    if (record.external) this.blocks.usage.free(record.pointer());
  }

  private moveIfSparse(record: KeyRecord): KeyRecord {
    if (!record.external) return record;
    const { usage } = this.blocks;
    const pointer = record.pointer();
    if (pointer.length > MAX_MOVED_BYTES || usage.fullnessAround(pointer) >= MIN_FULLNESS) return record;

    const extent = this.blocks.write(Lane.movedValue, this.reader.storedValue(pointer), pointer.checksum);
    usage.free(pointer);
    const writer = new BinaryWriter(record.length + 16);
    this.point(writer, record, record.shape, extent, pointer.codec);
    return new KeyRecord(writer.buffer, 0, record.position);
  }

  /** A first load brings a whole generation to one group, so full groups are written as the changes stream in. */
  private rewrite(start: number, old: readonly KeyRecord[], batches: Iterable<Change[]>): GroupSummary[] {
    const groups: GroupSummary[] = [];
    const runs = new Runs();
    const keep = (record: KeyRecord): void => {
      if (record.shape !== Shape.deleted) runs.add(record);
    };

    let next = 0;
    for (const batch of batches) {
      for (const record of this.store(batch)) {
        while (next < old.length && compareRecords(old[next], record) < 0) keep(this.moveIfSparse(old[next++]));
        if (next < old.length && compareRecords(old[next], record) === 0) this.freeValue(old[next++]);
        keep(record);
      }
      while (runs.all.length > 2 * MAX_BUCKETS) groups.push(this.writeGroup(runs.all.splice(0, MAX_BUCKETS * 0.75)));
    }
    while (next < old.length) keep(this.moveIfSparse(old[next++]));

    for (let left = Math.ceil(runs.all.length / MAX_BUCKETS); left > 0; left--) {
      groups.push(this.writeGroup(runs.all.splice(0, Math.ceil(runs.all.length / left))));
    }
    // The first group of a space also takes the keys before its start, and the starts must stay in order.
    return groups.map((group, index) => (index === 0 && start < group.start ? { ...group, start } : group));
  }

  private writeGroup(runs: readonly KeyRecord[][]): GroupSummary {
    const buckets = runs.map((run): Bucket => ({ ...this.writeRecords(Lane.bucket, run), start: run[0].position }));
    const totals = new Totals();
    for (const run of runs) totals.add(run);
    return totals.summary(buckets[0].start, this.blocks.write(Lane.index, Group.encode(buckets, totals.keyCount)));
  }

  private writeRecords(lane: Lane, records: readonly KeyRecord[]): Extent {
    this.block.length = 0;
    for (const record of records) record.copyTo(this.block);
    return this.blocks.write(lane, this.block.view());
  }
}

function isDueForRewrite(summary: GroupSummary, group: Group, changeCount: number, staleBytes: number): boolean {
  // Random keys fill every group at the same pace. Without this spread, one flush would rewrite them all.
  const spread = 0.25 + group.bucket(0).checksum / 2 ** 32;
  return (
    group.bucketCount === 1 ||
    group.deltaCount >= MAX_DELTAS * spread ||
    group.deltaKeys + changeCount > group.bucketKeys * MAX_DELTA_SHARE * spread ||
    group.staleBytes + staleBytes > summary.diskBytes * MAX_STALE_SHARE * spread
  );
}

/** Cuts sorted records into runs that fit a page. Keys that share a position stay together. */
class Runs {
  readonly all: KeyRecord[][] = [];
  private last: KeyRecord[] = [];
  private lastBytes: number = PAGE_BYTES;

  add(record: KeyRecord): void {
    if (this.lastBytes + record.length > PAGE_BYTES && record.position !== this.last.at(-1)?.position) {
      this.all.push((this.last = []));
      this.lastBytes = 0;
    }
    this.last.push(record);
    this.lastBytes += record.length;
  }
}

/** Adds records up to a group's summary. */
class Totals {
  keyCount: number;
  private diskBytes: number;
  private dueAt: number;
  private dictionaries: number;

  constructor(before?: GroupSummary) {
    this.keyCount = before?.keyCount ?? 0;
    this.diskBytes = before?.diskBytes ?? 0;
    this.dueAt = before?.dueAt ?? Infinity;
    this.dictionaries = before?.dictionaries ?? 0;
  }

  add(records: readonly KeyRecord[]): void {
    for (const record of records) {
      this.keyCount += record.shape === Shape.deleted ? -1 : 1;
      this.diskBytes += record.length;
      this.dueAt = Math.min(this.dueAt, dueTimeOf(record));
      if (!record.external) continue;
      const { length, codec } = record.pointer();
      this.diskBytes += length;
      if (codec >= FIRST_DICTIONARY) this.dictionaries |= 1 << (codec - FIRST_DICTIONARY);
    }
  }

  summary(start: number, { offset, length, checksum }: Extent): GroupSummary {
    const { keyCount, diskBytes, dueAt, dictionaries } = this;
    return { start, offset, length, checksum, keyCount, diskBytes, dueAt, dictionaries };
  }
}
