import { BinaryWriter, DecodeError } from '../../io/binary.ts';
import { appendRange } from '../in-place.ts';
import { firstIndexWhere } from '../search.ts';
import type { Extent } from './extent.ts';

/** A key bucket, which owns the positions from `start` up to the next bucket's. */
export interface Bucket extends Extent {
  readonly start: number;
}

/** A block of changes that have been appended to a group, and are not in its buckets yet. */
export interface Delta extends Extent {
  readonly count: number;
}

const HEADER_BYTES = 24;
const FINGERPRINT_BYTES = 2;
/** A position or a count (8), an offset (6), a length (4) and a checksum (4). */
const ROW_BYTES = 22;

/** The 16 bits by which a group knows, without reading them, which of its deltas may hold a key. */
function fingerprintOf(position: number): number {
  return position & 0xffff;
}

/**
 * The index block of a WAL group: its buckets, its deltas from oldest to newest, and a fingerprint of each key in the
 * deltas. Its fields have fixed widths, so that it is used as it was read.
 */
export class Group {
  readonly bucketCount: number;
  readonly deltaCount: number;
  readonly deltaKeys: number;
  readonly bucketKeys: number;
  /** An estimate of the bytes that the deltas have made garbage of. */
  readonly staleBytes: number;
  private readonly rowsStart: number;

  constructor(readonly block: Buffer) {
    if (block.length < HEADER_BYTES) throw new DecodeError('a group index is shorter than its header');
    this.bucketCount = block.readUInt32LE(0);
    this.deltaCount = block.readUInt32LE(4);
    this.deltaKeys = block.readUInt32LE(8);
    this.bucketKeys = block.readUInt32LE(12);
    this.staleBytes = block.readDoubleLE(16);
    this.rowsStart = HEADER_BYTES + this.deltaKeys * FINGERPRINT_BYTES;
    if (this.bucketCount === 0 || block.length !== this.rowsStart + (this.bucketCount + this.deltaCount) * ROW_BYTES) {
      throw new DecodeError('a group index does not have the length that its header gives');
    }
  }

  /** Valid until the next index is encoded, as is the result of `encodeWith`. */
  static encode(buckets: readonly Bucket[], bucketKeys: number): Buffer {
    const writer = restartedWriter().uint32(buckets.length).uint32(0).uint32(0).uint32(bucketKeys).double(0);
    for (const bucket of buckets) writeRow(writer, bucket.start, bucket);
    return writer.view();
  }

  /** This index with more deltas, which hold the keys at `positions`. */
  encodeWith(deltas: readonly Delta[], positions: Float64Array, staleBytes: number): Buffer {
    const { block, rowsStart } = this;
    const writer = restartedWriter()
      .uint32(this.bucketCount)
      .uint32(this.deltaCount + deltas.length);
    writer.uint32(this.deltaKeys + positions.length).uint32(this.bucketKeys);
    appendRange(writer.double(this.staleBytes + staleBytes), block, HEADER_BYTES, rowsStart);
    for (const position of positions) writer.uint8(position & 0xff).uint8(fingerprintOf(position) >> 8);
    appendRange(writer, block, rowsStart, block.length);
    for (const delta of deltas) writeRow(writer, delta.count, delta);
    return writer.view();
  }

  bucketIndexOf(position: number): number {
    return Math.max(0, firstIndexWhere(this.bucketCount, (index) => this.numberAt(index) > position) - 1);
  }

  bucketStart(index: number): number {
    return index < this.bucketCount ? this.numberAt(index) : Infinity;
  }

  bucket(index: number): Extent {
    return this.extentAt(index);
  }

  delta(index: number): Extent {
    return this.extentAt(this.bucketCount + index);
  }

  /** The blocks that may hold the key at a position, the newest first. */
  candidates(position: number): Extent[] {
    const { block, rowsStart } = this;
    const fingerprint = fingerprintOf(position);
    const found = [this.bucket(this.bucketIndexOf(position))];
    if (this.deltaKeys === 0) return found;

    // Searching for one byte is the C library's work, and several times as fast as a search of the 16-bit numbers.
    for (let at = block.indexOf(fingerprint & 0xff, HEADER_BYTES); at >= 0 && at < rowsStart;) {
      const keyIndex = (at - HEADER_BYTES) / FINGERPRINT_BYTES;
      if (Number.isInteger(keyIndex) && block[at + 1] === fingerprint >> 8) found.push(this.deltaHolding(keyIndex));
      at = block.indexOf(fingerprint & 0xff, at + 1);
    }
    return found.length === 1 ? found : found.reverse();
  }

  private deltaHolding(keyIndex: number): Extent {
    let row = this.bucketCount;
    for (let passed = this.numberAt(row); passed <= keyIndex; passed += this.numberAt(row)) row++;
    return this.extentAt(row);
  }

  private numberAt(row: number): number {
    return this.block.readDoubleLE(this.rowsStart + row * ROW_BYTES);
  }

  private extentAt(row: number): Extent {
    const start = this.rowsStart + row * ROW_BYTES;
    return {
      offset: this.block.readUIntLE(start + 8, 6),
      length: this.block.readUInt32LE(start + 14),
      checksum: this.block.readUInt32LE(start + 18),
    };
  }
}

const indexWriter = new BinaryWriter();

function restartedWriter(): BinaryWriter {
  indexWriter.length = 0;
  return indexWriter;
}

function writeRow(writer: BinaryWriter, startOrCount: number, extent: Extent): void {
  writer.double(startOrCount).reserve(6);
  writer.length = writer.buffer.writeUIntLE(extent.offset, writer.length, 6);
  writer.uint32(extent.length).uint32(extent.checksum);
}
