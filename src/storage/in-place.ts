// BinaryWriter's encodings, read and written at an offset: records and leaves are searched and edited where they lie.
import type { BinaryWriter } from '../io/binary.ts';

/** Up to this length, a loop in JavaScript beats a call into Node. */
const SHORT_RANGE_BYTES = 64;

/** Reads a length, which is below 2^31. */
export function varintAt(buffer: Buffer, offset: number): number {
  let byte = buffer[offset];
  let value = byte & 0x7f;
  for (let index = 1; byte >= 0x80 && index < 5; index++) {
    byte = buffer[offset + index];
    value |= (byte & 0x7f) << (7 * index);
  }
  return value & 0x7fffffff;
}

export function varintLength(value: number): number {
  if (value < 0x80) return 1;
  return Math.ceil((32 - Math.clz32(value)) / 7);
}

/** Returns the offset after what it wrote, as does `writeBytes`. */
export function writeVarint(buffer: Buffer, start: number, value: number): number {
  let offset = start;
  let rest = value;
  for (; rest >= 0x80; rest >>>= 7) buffer[offset++] = (rest & 0x7f) | 0x80;
  buffer[offset] = rest;
  return offset + 1;
}

export function appendRange(writer: BinaryWriter, source: Buffer, start: number, end: number): void {
  const count = end - start;
  writer.reserve(count);
  const { buffer, length } = writer;
  if (count > SHORT_RANGE_BYTES) source.copy(buffer, length, start, end);
  else for (let index = 0; index < count; index++) buffer[length + index] = source[start + index];
  writer.length += count;
}

/** A Buffer that has crossed between threads arrives as a plain array of bytes. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
