import type { Bytes } from '../../io/bytes.ts';
import { Span } from '../in-place.ts';
import { findRecord, type KeyRecord, Shape } from '../record.ts';
import type { Checkpoint } from './checkpoint.ts';
import { Decompressor } from './codec.ts';
import type { DataFile } from './data-file.ts';
import { type Directory, groupAt, groupIndexOf } from './directory.ts';
import type { Extent, ValuePointer } from './extent.ts';
import { Group } from './group.ts';
import { IndexCache } from './index-cache.ts';
import type { ValuePages } from './value-pages.ts';

const SCRATCH_BYTES = 32 * 1024;

/** Reads keys, values and pages out of checkpoints. Each thread has its own. */
export class Reader {
  readonly indexes: IndexCache;
  private readonly decompressor: Decompressor = new Decompressor();
  private readonly recordScratch: Buffer = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private readonly storedScratch: Buffer = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private readonly valueScratch: Buffer = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private readonly stored: Span = new Span();
  private searchedDirectory: Directory | undefined;
  private searchedOffset: number = 0;
  private searched: Buffer = this.recordScratch;

  constructor(
    readonly data: DataFile,
    groupCacheBytes: number,
    private readonly valuePages?: ValuePages,
  ) {
    this.indexes = new IndexCache(data, groupCacheBytes);
  }

  /** For work that goes through the whole group, and so gains nothing from the cache. */
  group(extent: Extent): Group {
    return new Group(this.data.read(extent));
  }

  /** The newest version of a key, unless it is deleted. It is valid until the next call. */
  find(directory: Directory, position: number, key: Bytes): KeyRecord | undefined {
    if (directory.length === 0) return undefined;
    const group = new Group(this.indexes.read(groupAt(directory, groupIndexOf(directory, position))));
    for (const extent of group.candidates(position)) {
      const record = findRecord(this.searchedBlock(directory, extent), key);
      if (record !== undefined) return record.shape === Shape.deleted ? undefined : record;
    }
    return undefined;
  }

  /** A long value. It is valid until the next value or page is read. */
  value(pointer: ValuePointer, checkpoint: Checkpoint): Buffer {
    return this.decompress(this.storedValue(pointer), pointer.codec, checkpoint.dictionaries);
  }

  private decompress(stored: Span, codec: number, dictionaries: readonly Bytes[]): Buffer {
    return this.decompressor.decompress(stored, codec, dictionaries, this.valueScratch);
  }

  /** As `value`, but still compressed. */
  storedValue(extent: Extent): Span {
    return this.valuePages?.find(extent) ?? this.stored.cover(this.data.read(extent, this.storedScratch));
  }

  /** A record's payload, wherever it is kept. It is valid as long as a value is. */
  payload(record: KeyRecord, checkpoint: Checkpoint): Buffer {
    return record.external ? this.value(record.pointer(), checkpoint) : record.payload();
  }

  /** A page of a tree, which begins with its codec. It is valid as long as a value is. */
  page(extent: Extent): Buffer {
    const stored = this.data.read(extent, this.storedScratch);
    return this.decompress(this.stored.cover(stored, 1), stored[0], []);
  }

  /**
   * Keys that are looked up in position order, as when a range is deleted, mostly share the block of the one before.
   * A directory belongs to one checkpoint, within which an offset names one block.
   */
  private searchedBlock(directory: Directory, extent: Extent): Buffer {
    if (directory === this.searchedDirectory && extent.offset === this.searchedOffset) return this.searched;
    this.searchedDirectory = undefined;
    this.searched = this.data.read(extent, this.recordScratch);
    this.searchedDirectory = directory;
    this.searchedOffset = extent.offset;
    return this.searched;
  }
}
