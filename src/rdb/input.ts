import { DecodeError } from '../io/binary.ts';
import { type Bytes, fromBuffer, readBytes, toBuffer } from '../io/bytes.ts';
import { Crc64 } from './crc64.ts';
import { LengthTag, MAX_RDB_STRING_BYTES, TooLargeError } from './format.ts';
import { decompressLzf, MAX_EXPANSION } from './lzf.ts';

/** Work that yields `undefined` whenever it has to wait for more bytes, and otherwise yields what it has read. */
export type Reading<Item, Result = void> = Generator<Item | undefined, Result>;

const STARVED = Symbol('starved');

/** The primitives of Redis's RDB format, read from bytes that may arrive a chunk at a time. */
export class RdbInput {
  private buffer: Buffer = Buffer.alloc(0);
  private offset: number = 0;
  /** The bytes that came before `buffer`. */
  private discarded: number = 0;
  private readonly checksum: Crc64 = new Crc64();
  private waiting: Buffer[] = [];
  private missing: number = 0;

  /** `expansionLimit` bounds the bytes that compression and shared field names may stand for. */
  constructor(private expansionLimit: number = Infinity) {}

  get position(): number {
    return this.discarded + this.offset;
  }

  /** What has been given to `feed` and not read. */
  get unread(): Buffer {
    return this.buffer.subarray(this.offset);
  }

  /** Returns whether the read that was starved can now get further. Chunks are joined only then, and so only once. */
  feed(chunk: Buffer): boolean {
    this.waiting.push(chunk);
    this.missing -= chunk.length;
    if (this.missing > 0) return false;

    this.discardRead();
    this.buffer = Buffer.concat([this.buffer, ...this.waiting]);
    this.waiting = [];
    return true;
  }

  /** Runs `read`, from its start again whenever it ran out of bytes and more have come. */
  *attempt<Result extends NonNullable<unknown>>(read: () => Result): Reading<never, Result> {
    for (;;) {
      const result = this.ifWhole(read);
      if (result !== undefined) return result;
      yield undefined;
    }
  }

  /** What `read` returns, unless it runs out of bytes. Then it has read nothing. */
  ifWhole<Result>(read: () => Result): Result | undefined {
    const start = this.offset;
    try {
      return read();
    } catch (error) {
      if (error !== STARVED) throw error;
      this.offset = start;
      return undefined;
    }
  }

  /** The next byte, if it has come. */
  peek(): number | undefined {
    return this.buffer[this.offset];
  }

  /** The checksum of everything read so far. */
  digest(): Buffer {
    this.discardRead();
    return this.checksum.digest();
  }

  expand(bytes: number): void {
    this.expansionLimit -= bytes;
    if (bytes > MAX_RDB_STRING_BYTES || this.expansionLimit < 0) throw new TooLargeError();
  }

  byte(): number {
    return this.buffer[this.skip(1)];
  }

  raw(count: number): Buffer {
    const start = this.skip(count);
    return this.buffer.subarray(start, this.offset);
  }

  /** Milliseconds since 1970, held to what a double keeps exactly. */
  time(): number {
    return Math.min(Math.max(Number(this.raw(8).readBigInt64LE()), 0), Number.MAX_SAFE_INTEGER);
  }

  length(): number {
    return Number(this.lengthAfter(this.byte()));
  }

  /** A length that may use all of its 64 bits. */
  wideLength(): bigint {
    return BigInt(this.lengthAfter(this.byte()));
  }

  string(): Bytes {
    const tag = this.byte();
    if (tag >= LengthTag.int8) return fromBuffer(this.encodedString(tag));
    const start = this.skip(Number(this.lengthAfter(tag)));
    return readBytes(this.buffer, start, this.offset);
  }

  /** A string that holds some further encoding. */
  block(): Buffer {
    const tag = this.byte();
    return tag >= LengthTag.int8 ? this.encodedString(tag) : this.raw(Number(this.lengthAfter(tag)));
  }

  private encodedString(tag: number): Buffer {
    if (tag <= LengthTag.int32) {
      const width = 1 << (tag - LengthTag.int8);
      return toBuffer(String(this.buffer.readIntLE(this.skip(width), width)));
    }
    if (tag !== LengthTag.compressed) throw new DecodeError(`${tag} is not the start of a string`);

    const compressedLength = this.length();
    const length = this.length();
    const compressed = this.raw(compressedLength);
    this.expand(Math.min(length, compressedLength * MAX_EXPANSION));
    return decompressLzf(compressed, length);
  }

  private lengthAfter(tag: number): number | bigint {
    if (tag < LengthTag.bits14) return tag;
    if (tag < LengthTag.bits32) return ((tag - LengthTag.bits14) << 8) | this.byte();
    if (tag === LengthTag.bits32) return this.buffer.readUInt32BE(this.skip(4));
    if (tag === LengthTag.bits64) return this.buffer.readBigUInt64BE(this.skip(8));
    throw new DecodeError(`${tag} is not the start of a length`);
  }

  private skip(count: number): number {
    if (count > MAX_RDB_STRING_BYTES) throw new DecodeError(`a string claims to be ${count} bytes long`);
    const start = this.offset;
    if (start + count > this.buffer.length) {
      this.missing = start + count - this.buffer.length;
      throw STARVED;
    }
    this.offset += count;
    return start;
  }

  private discardRead(): void {
    this.checksum.update(this.buffer.subarray(0, this.offset));
    this.discarded += this.offset;
    this.buffer = this.unread;
    this.offset = 0;
  }
}
