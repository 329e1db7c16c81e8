import type { BinaryReader, BinaryWriter } from '../../io/binary.ts';
import { varintAt } from '../in-place.ts';

/** A block of the data file. Whoever points at a block holds its checksum, so a lost or misplaced write shows too. */
export interface Extent {
  readonly offset: number;
  readonly length: number;
  readonly checksum: number;
}

/** A long value in a chunk segment. */
export interface ValuePointer extends Extent {
  readonly codec: number;
}

export function writeExtent(writer: BinaryWriter, extent: Extent): BinaryWriter {
  return writer.varint(extent.offset).varint(extent.length).uint32(extent.checksum);
}

export function readExtent(reader: BinaryReader): Extent {
  return { offset: reader.varint(), length: reader.varint(), checksum: reader.uint32() };
}

/** A pointer is a checksum (4 bytes), an offset (5), a codec (1) and a length (varint). Every rewrite reads them all. */
const OFFSET_BYTES = 5;
export const MAX_FILE_BYTES = 2 ** (8 * OFFSET_BYTES);

export function writePointer(writer: BinaryWriter, { checksum, offset, length }: Extent, codec: number): BinaryWriter {
  return writer
    .uint32(checksum)
    .uint32(offset % 2 ** 32)
    .uint8(Math.floor(offset / 2 ** 32))
    .uint8(codec)
    .varint(length);
}

export function pointerAt(buffer: Buffer, start: number): ValuePointer {
  return {
    offset: buffer[start + 8] * 2 ** 32 + uint32At(buffer, start + 4),
    length: varintAt(buffer, start + 10),
    checksum: uint32At(buffer, start),
    codec: buffer[start + 9],
  };
}

function uint32At(buffer: Buffer, start: number): number {
  return (buffer[start] | (buffer[start + 1] << 8) | (buffer[start + 2] << 16) | (buffer[start + 3] << 24)) >>> 0;
}
