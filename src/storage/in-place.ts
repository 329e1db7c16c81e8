// BinaryWriter's encodings, read and written at an offset: records and leaves are searched and edited where they lie.
import type { BinaryWriter } from '../io/binary.ts';

/** Up to this length, a loop in JavaScript beats a call into Node. */
const SHORT_RANGE_BYTES = 80;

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

/** Bytes where they lie. A Buffer for each value would cost more than copying it does. */
export class Span {
  buffer: Buffer = Buffer.alloc(0);
  start: number = 0;
  end: number = 0;

  get length(): number {
    return this.end - this.start;
  }

  cover(buffer: Buffer, start: number = 0, end: number = buffer.length): this {
    this.buffer = buffer;
    this.start = start;
    this.end = end;
    return this;
  }

  view(): Buffer {
    return this.buffer.subarray(this.start, this.end);
  }
}

export function copyRange(target: Buffer, at: number, source: Buffer, start: number, end: number): void {
  const count = end - start;
  if (count > SHORT_RANGE_BYTES) source.copy(target, at, start, end);
  else for (let index = 0; index < count; index++) target[at + index] = source[start + index];
}

export function appendRange(writer: BinaryWriter, source: Buffer, start: number, end: number): void {
  writer.reserve(end - start);
  copyRange(writer.buffer, writer.length, source, start, end);
  writer.length += end - start;
}

export function uint32At(buffer: Buffer, start: number): number {
  return (buffer[start] | (buffer[start + 1] << 8) | (buffer[start + 2] << 16) | (buffer[start + 3] << 24)) >>> 0;
}

/** A Buffer that has crossed between threads arrives as a plain array of bytes. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
