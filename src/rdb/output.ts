import { BinaryWriter } from '../io/binary.ts';
import type { Bytes } from '../io/bytes.ts';
import { LengthTag } from './format.ts';

const SHORT_INTEGER = /^(?:0|-?[1-9]\d{0,9})$/;

/** Writes the primitives of Redis's RDB format. */
export class RdbOutput extends BinaryWriter {
  /** What the format calls a length. */
  count(value: number | bigint): this {
    if (value < 2 ** 6) return this.uint8(Number(value));
    if (value < 2 ** 14) return this.uint8(LengthTag.bits14 | (Number(value) >> 8)).uint8(Number(value) & 0xff);

    const isWide = value >= 2 ** 32;
    this.uint8(isWide ? LengthTag.bits64 : LengthTag.bits32).reserve(8);
    this.length = isWide
      ? this.buffer.writeBigUInt64BE(BigInt(value), this.length)
      : this.buffer.writeUInt32BE(Number(value), this.length);
    return this;
  }

  time(timeMs: number): this {
    this.reserve(8);
    this.length = this.buffer.writeBigInt64LE(BigInt(timeMs), this.length);
    return this;
  }

  string(value: Bytes): this {
    const integer = value.length <= 11 && SHORT_INTEGER.test(value) ? Number(value) : Infinity;
    if ((integer | 0) !== integer) return this.count(value.length).unframed(value);

    const step = integer === (integer << 24) >> 24 ? 0 : integer === (integer << 16) >> 16 ? 1 : 2;
    this.uint8(LengthTag.int8 + step).reserve(4);
    this.length = this.buffer.writeIntLE(integer, this.length, 1 << step);
    return this;
  }

  /** Bytes with no length before them. */
  unframed(value: Bytes): this {
    this.reserve(value.length);
    this.length += this.buffer.write(value, this.length, 'latin1');
    return this;
  }
}
