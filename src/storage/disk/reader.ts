import type { Bytes } from '../../io/bytes.ts';
import { positionOf } from '../position.ts';
import { compareRecords, findRecord, KeyRecord, Shape } from '../record.ts';
import type { PositionRange } from '../store.ts';
import { BlockCache } from './block-cache.ts';
import type { Checkpoint } from './checkpoint.ts';
import { Decompressor } from './codec.ts';
import type { DataFile } from './data-file.ts';
import { type Directory, groupAt, groupCount, groupIndexOf, groupStart } from './directory.ts';
import type { Extent, ValuePointer } from './extent.ts';
import { Group } from './group.ts';
import type { ValuePages } from './value-pages.ts';

const SCRATCH_BYTES = 32 * 1024;
/** What a cached group costs beyond its block. */
const GROUP_OVERHEAD_BYTES = 500;

/** Told of each version that a newer one hides. */
export type Shadowed = (record: KeyRecord) => void;

/** Reads keys, values and pages out of checkpoints. Each thread has its own. */
export class Reader {
  readonly groups: BlockCache<Group>;
  private readonly decompressor: Decompressor = new Decompressor();
  private readonly recordScratch: Buffer = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private readonly storedScratch: Buffer = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private readonly valueScratch: Buffer = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private searchedExtent: Extent | undefined;
  private searched: Buffer = this.recordScratch;

  constructor(
    readonly data: DataFile,
    groupCacheBytes: number,
    private readonly valuePages?: ValuePages,
  ) {
    this.groups = new BlockCache(groupCacheBytes);
  }

  group(extent: Extent): Group {
    const cached = this.groups.get(extent);
    if (cached !== undefined) return cached;
    // A slice of Node's shared pool would keep the whole pool alive for as long as it is cached.
    const group = new Group(this.data.read(extent, Buffer.allocUnsafeSlow(extent.length)));
    this.groups.set(extent, group, extent.length + GROUP_OVERHEAD_BYTES);
    return group;
  }

  /** The newest version of a key, unless it is deleted. It is valid until the next call. */
  find(directory: Directory, position: number, key: Bytes): KeyRecord | undefined {
    if (directory.length === 0) return undefined;
    const group = this.group(groupAt(directory, groupIndexOf(directory, position)));
    for (const extent of group.candidates(position)) {
      const record = findRecord(this.searchedBlock(extent), key);
      if (record !== undefined) return record.shape === Shape.deleted ? undefined : record;
    }
    return undefined;
  }

  /** A long value. It is valid until the next value or page is read. */
  value(pointer: ValuePointer, checkpoint: Checkpoint): Buffer {
    const stored = this.storedValue(pointer);
    return this.decompressor.decompress(stored, pointer.codec, checkpoint.dictionaries, this.valueScratch);
  }

  /** As `value`, but still compressed. */
  storedValue(extent: Extent): Buffer {
    return this.valuePages?.read(extent, this.storedScratch) ?? this.data.read(extent, this.storedScratch);
  }

  /** A record's payload, wherever it is kept. It is valid as long as a value is. */
  payload(record: KeyRecord, checkpoint: Checkpoint): Buffer {
    return record.external ? this.value(record.pointer(), checkpoint) : record.payload();
  }

  /** A page of a tree, which begins with its codec. It is valid as long as a value is. */
  page(extent: Extent): Buffer {
    const stored = this.data.read(extent, this.storedScratch);
    return this.decompressor.decompress(stored.subarray(1), stored[0], [], this.valueScratch);
  }

  /** The keys in a range, in order, read a bucket at a time. */
  *records(directory: Directory, range: PositionRange, seed: number): Generator<KeyRecord, void> {
    const count = groupCount(directory);
    for (let index = groupIndexOf(directory, range.start); index < count; index++) {
      if (groupStart(directory, index) >= range.end) return;
      for (const records of this.buckets(this.group(groupAt(directory, index)), range.start, seed)) {
        for (const record of records) {
          if (record.position >= range.end) return;
          if (record.position >= range.start) yield record;
        }
      }
    }
  }

  /** The keys of each bucket of a group, from the one that holds `from`, with the deltas applied. */
  *buckets(group: Group, from: number, seed: number, shadowed?: Shadowed): Generator<KeyRecord[], void> {
    let changes: KeyRecord[] = [];
    for (let index = 0; index < group.deltaCount; index++) {
      changes = overlay(changes, this.block(group.delta(index), seed), shadowed);
    }

    let next = 0;
    for (let index = group.bucketIndexOf(from); index < group.bucketCount; index++) {
      const first = next;
      const end = group.bucketStart(index + 1);
      while (next < changes.length && changes[next].position < end) next++;
      yield withoutDeleted(overlay(this.block(group.bucket(index), seed), changes.slice(first, next), shadowed));
    }
  }

  /** Keys that are looked up in position order, as when a range is deleted, mostly share the block of the one before. */
  private searchedBlock(extent: Extent): Buffer {
    if (extent.offset === this.searchedExtent?.offset && extent.checksum === this.searchedExtent.checksum)
      return this.searched;
    this.searchedExtent = undefined;
    this.searched = this.data.read(extent, this.recordScratch);
    this.searchedExtent = extent;
    return this.searched;
  }

  private block(extent: Extent, seed: number): KeyRecord[] {
    const block = this.data.read(extent);
    // One call into Node for the block costs less than one for each key.
    const text = block.toString('latin1');
    const records: KeyRecord[] = [];
    for (let start = 0; start < block.length;) {
      const record = new KeyRecord(block, start);
      record.position = positionOf(text.slice(record.keyStart, record.keyEnd), seed);
      records.push(record);
      start = record.end;
    }
    return records;
  }
}

/** Merges two sorted lists. Where both have a key, the newer version wins. */
function overlay(older: readonly KeyRecord[], newer: readonly KeyRecord[], shadowed?: Shadowed): KeyRecord[] {
  const merged: KeyRecord[] = [];
  let next = 0;
  for (const record of newer) {
    for (; next < older.length; next++) {
      const order = compareRecords(older[next], record);
      if (order > 0) break;
      if (order < 0) merged.push(older[next]);
      else shadowed?.(older[next]);
    }
    merged.push(record);
  }
  while (next < older.length) merged.push(older[next++]);
  return merged;
}

function withoutDeleted(records: readonly KeyRecord[]): KeyRecord[] {
  return records.filter((record) => record.shape !== Shape.deleted);
}
