import type { DataFile } from './data-file.ts';
import { type Directory, groupAt, groupCount } from './directory.ts';
import type { Extent } from './extent.ts';

/** Enough for the indexes of some billion keys. A larger budget would only keep stale ones. */
const MAX_BYTES = 1024 * 1024 * 1024;
/** The table has a row for every so many bytes of the ring, which is a few rows for each index. */
const BYTES_PER_ROW = 512;
/** Where a block is in the ring, counting every lap, and its offset and checksum. */
const ROW_FIELDS = 3;

/**
 * The group indexes that were read last, in a ring. Random writes replace every index at every flush, so with an object
 * for each, the garbage would outweigh the cache.
 */
export class IndexCache {
  private readonly ring: Buffer;
  private readonly rows: Float64Array;
  /** Where the next block goes, counting every lap. */
  private head: number = 0;

  constructor(
    private readonly data: DataFile,
    limitBytes: number,
  ) {
    this.ring = Buffer.allocUnsafeSlow(Math.min(Math.floor(limitBytes), MAX_BYTES));
    this.rows = new Float64Array(2 * ROW_FIELDS * (1 + Math.floor(this.ring.length / BYTES_PER_ROW / 2)));
  }

  get bytes(): number {
    return Math.min(this.head, this.ring.length);
  }

  /** Valid until the next `read`. */
  find(extent: Extent): Buffer | undefined {
    const row = this.rowOf(extent);
    if (row === undefined) return undefined;
    const start = this.rows[row] % this.ring.length;
    return this.ring.subarray(start, start + extent.length);
  }

  /** Valid until the next call. */
  read(extent: Extent): Buffer {
    return this.find(extent) ?? (extent.length > this.ring.length ? this.data.read(extent) : this.load(extent));
  }

  /** For groups that a flush has written: an earlier index in the same place may happen to have the same checksum. */
  forget(groups: Directory): void {
    for (let index = 0; index < groupCount(groups); index++) {
      const row = this.rowOf(groupAt(groups, index));
      if (row !== undefined) this.rows.fill(0, row, row + ROW_FIELDS);
    }
  }

  private rowOf({ offset, checksum }: Extent): number | undefined {
    const { rows, ring } = this;
    for (let row = this.pairOf(checksum), end = row + 2 * ROW_FIELDS; row < end; row += ROW_FIELDS) {
      if (rows[row + 1] === offset && rows[row + 2] === checksum && rows[row] >= this.head - ring.length) return row;
    }
    return undefined;
  }

  private load(extent: Extent): Buffer {
    const { rows, ring } = this;
    const room = ring.length - (this.head % ring.length);
    const place = extent.length > room ? this.head + room : this.head;
    // Even a read that fails overwrites what was there.
    this.head = place + extent.length;
    const block = this.data.read(extent, ring.subarray(place % ring.length));

    const pair = this.pairOf(extent.checksum);
    const isFirstOlder = rows[pair + 1] === 0 || rows[pair] < rows[pair + ROW_FIELDS];
    const row = isFirstOlder ? pair : pair + ROW_FIELDS;
    rows[row] = place;
    rows[row + 1] = extent.offset;
    rows[row + 2] = extent.checksum;
    return block;
  }

  /** A block may be in either of two rows. */
  private pairOf(checksum: number): number {
    return (checksum % (this.rows.length / (2 * ROW_FIELDS))) * 2 * ROW_FIELDS;
  }
}
