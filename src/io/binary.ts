import { type Bytes, readBytes, writeBytes } from './bytes.ts';

/** Bytes that do not hold what their reader expects. */
export class DecodeError extends Error {}

const MAX_VARINT_BYTES = 8;

/** Builds Velo's binary formats in a growing buffer. Fixed-width numbers are little-endian. */
export class BinaryWriter {
  buffer: Buffer;
  length: number = 0;

  /** Starts with that many bytes of room, or in that memory. */
  constructor(room: number | Buffer = 256) {
    this.buffer = typeof room === 'number' ? Buffer.allocUnsafe(room) : room;
  }

  uint8(value: number): this {
    this.reserve(1);
    this.buffer[this.length++] = value;
    return this;
  }

  uint32(value: number): this {
    this.reserve(4);
    this.length = this.buffer.writeUInt32LE(value, this.length);
    return this;
  }

  double(value: number): this {
    this.reserve(8);
    this.length = this.buffer.writeDoubleLE(value, this.length);
    return this;
  }

  /** A whole number from 0 to 2^53 - 1, seven bits to a byte, the lowest first. */
  varint(value: number): this {
    this.reserve(MAX_VARINT_BYTES);
    const { buffer } = this;
    let { length } = this;
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) buffer[length++] = (rest & 0x7f) | 0x80;
    buffer[length] = rest;
    this.length = length + 1;
    return this;
  }

  /** A byte string, after its length. */
  bytes(value: Bytes): this {
    this.varint(value.length).reserve(value.length);
    this.length = writeBytes(this.buffer, this.length, value);
    return this;
  }

  /** A block, after its length. */
  block(value: Uint8Array): this {
    return this.varint(value.length).raw(value);
  }

  raw(value: Uint8Array): this {
    this.reserve(value.length);
    this.buffer.set(value, this.length);
    this.length += value.length;
    return this;
  }

  /** What was written, without a copy: valid until the writer is reused. */
  view(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** A copy of what was written. */
  toBytes(): Bytes {
    return readBytes(this.buffer, 0, this.length);
  }

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + count));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }
}

/** Reads what BinaryWriter wrote. It never reads or allocates past its input: it throws DecodeError instead. */
export class BinaryReader {
  constructor(
    readonly buffer: Buffer,
    public offset: number = 0,
    readonly end: number = buffer.length,
  ) {}

  get done(): boolean {
    return this.offset >= this.end;
  }

  uint8(): number {
    return this.buffer[this.skip(1)];
  }

  uint32(): number {
    return this.buffer.readUInt32LE(this.skip(4));
  }

  double(): number {
    return this.buffer.readDoubleLE(this.skip(8));
  }

  varint(): number {
    let value = 0;
    for (let count = 0, scale = 1; count < MAX_VARINT_BYTES; count++, scale *= 0x80) {
      const byte = this.uint8();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    throw new DecodeError(`the number that ends at byte ${this.offset} is too large`);
  }

  bytes(): Bytes {
    const start = this.skip(this.varint());
    return readBytes(this.buffer, start, this.offset);
  }

  /** A block written with its length, without a copy. */
  block(): Buffer {
    return this.raw(this.varint());
  }

  raw(count: number): Buffer {
    const start = this.skip(count);
    return this.buffer.subarray(start, this.offset);
  }

  /** Moves past `count` bytes, and returns where they start. */
  skip(count: number): number {
    const start = this.offset;
    if (count > this.end - start) {
      throw new DecodeError(`${count} bytes are needed at byte ${start}, but only ${this.end - start} are left`);
    }
    this.offset = start + count;
    return start;
  }
}
