import type { BinaryReader, BinaryWriter } from '../../io/binary.ts';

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

export function writePointer(writer: BinaryWriter, extent: Extent, codec: number): BinaryWriter {
  return writeExtent(writer, extent).uint8(codec);
}

export function readPointer(reader: BinaryReader): ValuePointer {
  return { offset: reader.varint(), length: reader.varint(), checksum: reader.uint32(), codec: reader.uint8() };
}
