import type { BinaryReader, BinaryWriter } from '../../io/binary.ts';
import { uint32At, varintAt, varintLength, writeVarint } from '../in-place.ts';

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

const FIXED_POINTER_BYTES = 10;

export function pointerLength(valueLength: number): number {
  return FIXED_POINTER_BYTES + varintLength(valueLength);
}

export function writePointer(writer: BinaryWriter, { checksum, offset, length }: Extent, codec: number): void {
  writer.reserve(pointerLength(length));
  const { buffer, length: start } = writer;
  for (let index = 0; index < 4; index++) {
    buffer[start + index] = checksum >>> (8 * index);
    buffer[start + 4 + index] = offset >>> (8 * index);
  }
  buffer[start + 8] = Math.floor(offset / 2 ** 32);
  buffer[start + 9] = codec;
  writer.length = writeVarint(buffer, start + FIXED_POINTER_BYTES, length);
}

export function pointerAt(buffer: Buffer, start: number): ValuePointer {
  return {
    offset: buffer[start + 8] * 2 ** 32 + uint32At(buffer, start + 4),
    length: varintAt(buffer, start + FIXED_POINTER_BYTES),
    checksum: uint32At(buffer, start),
    codec: buffer[start + 9],
  };
}
