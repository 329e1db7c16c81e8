import { crc32c } from '@node-rs/crc32';
import type { DiskFile } from '../io/disk.ts';
import { ReusedBuffer } from '../io/reused-buffer.ts';
import type { Batch } from './batch.ts';

/**
 * A frame is one batch in a log file:
 *
 *     0  marker          12  syncedBytes     24  first seq (a double)
 *     4  header CRC-32C  16  data length     32  number of entries
 *     8  its own offset  20  data CRC-32C    36  data
 */
export const FRAME_HEADER_BYTES = 36;
const MARKER: Buffer = Buffer.from([0xf5, 0x56, 0x4c, 0xc1]);
const SCAN_BYTES = 256 * 1024;

export interface Frame extends Batch {
  /** How much of the file had been synced when this frame was written. */
  readonly syncedBytes: number;
}

const frameMemory: ReusedBuffer = new ReusedBuffer(256 * 1024);
const checkedHeader: Buffer = Buffer.alloc(FRAME_HEADER_BYTES - 8);

/** Valid until the next call. */
export function encodeFrame(batch: Batch, offset: number, syncedBytes: number): Buffer {
  checkedHeader.writeUInt32LE(offset, 0);
  checkedHeader.writeUInt32LE(syncedBytes, 4);
  checkedHeader.writeUInt32LE(batch.data.length, 8);
  checkedHeader.writeUInt32LE(crc32c(batch.data), 12);
  checkedHeader.writeDoubleLE(batch.firstSeq, 16);
  checkedHeader.writeUInt32LE(batch.lastSeq - batch.firstSeq + 1, 24);

  const length = FRAME_HEADER_BYTES + batch.data.length;
  const frame = length <= frameMemory.whole.length ? frameMemory.first(length) : Buffer.allocUnsafe(length);
  frame.set(MARKER);
  frame.writeUInt32LE(crc32c(checkedHeader), 4);
  frame.set(checkedHeader, 8);
  frame.set(batch.data, FRAME_HEADER_BYTES);
  return frame;
}

/** Reads the frames of a file that does not change meanwhile, with one system call for many small ones. */
export class FrameReader {
  private window: Buffer = Buffer.alloc(0);
  private windowOffset: number = 0;

  constructor(
    private readonly file: DiskFile,
    private readonly size: number,
  ) {}

  /** The frame at `offset`, or undefined if no whole and correct one is there. */
  frameAt(offset: number): Frame | undefined {
    const header = this.bytesAt(offset, FRAME_HEADER_BYTES);
    if (header === undefined || header.compare(MARKER, 0, MARKER.length, 0, MARKER.length) !== 0) return undefined;
    if (header.readUInt32LE(4) !== crc32c(header.subarray(8)) || header.readUInt32LE(8) !== offset) return undefined;

    const data = this.bytesAt(offset + FRAME_HEADER_BYTES, header.readUInt32LE(16));
    if (data === undefined || header.readUInt32LE(20) !== crc32c(data)) return undefined;

    const firstSeq = header.readDoubleLE(24);
    return { firstSeq, lastSeq: firstSeq + header.readUInt32LE(32) - 1, data, syncedBytes: header.readUInt32LE(12) };
  }

  /**
   * Whether a later frame shows that the bytes at `offset` had been synced. If so, a bad frame there is damage. If not,
   * it is a write that a power cut tore, which nobody was told is safe; whole frames can follow one of those.
   */
  wasSynced(offset: number): boolean {
    for (let start = offset; start < this.size; start += SCAN_BYTES) {
      const stretch = this.bytesAt(start, Math.min(SCAN_BYTES + MARKER.length, this.size - start)) ?? Buffer.alloc(0);
      for (let at = stretch.indexOf(MARKER); at >= 0; at = stretch.indexOf(MARKER, at + 1)) {
        if ((this.frameAt(start + at)?.syncedBytes ?? 0) > offset) return true;
      }
    }
    return false;
  }

  private bytesAt(offset: number, length: number): Buffer | undefined {
    if (offset + length > this.size) return undefined;
    if (offset < this.windowOffset || offset + length > this.windowOffset + this.window.length) {
      const window = Buffer.allocUnsafe(Math.min(Math.max(length, SCAN_BYTES), this.size - offset));
      this.window = window.subarray(0, this.file.read(window, offset));
      this.windowOffset = offset;
      if (this.window.length < length) return undefined;
    }
    return this.window.subarray(offset - this.windowOffset, offset - this.windowOffset + length);
  }
}
