import { type Bytes, readBytes } from '../io/bytes.ts';

/** Bytes that break the protocol or its limits. Nothing after them can be trusted, so the connection must close. */
export class ProtocolError extends Error {}

const LINE_FEED = 0x0a;
const NO_BYTES: Buffer = Buffer.alloc(0);

/**
 * The bytes that a decoder has received and not yet used. Chunks are joined only once there are enough of them to go
 * on, so a long value costs linear time, and a declared length allocates nothing until its bytes have come.
 */
export class Input {
  buffer: Buffer = NO_BYTES;
  offset: number = 0;
  private waiting: Buffer[] = [];
  private waitingBytes: number = 0;

  get length(): number {
    return this.buffer.length - this.offset + this.waitingBytes;
  }

  push(chunk: Buffer): void {
    if (this.length === 0) {
      this.buffer = chunk;
      this.offset = 0;
    } else {
      this.waiting.push(chunk);
      this.waitingBytes += chunk.length;
    }
  }

  /** Whether `count` bytes can be read from `offset`. It may replace `buffer` and `offset`. */
  has(count: number): boolean {
    if (this.offset + count <= this.buffer.length) return true;
    if (this.length < count) return false;
    this.join();
    return true;
  }

  /** The index of the next line feed, or -1 if it has not come. It may replace `buffer` and `offset`. */
  findLineEnd(): number {
    const end = this.buffer.indexOf(LINE_FEED, this.offset);
    if (end >= 0 || this.waitingBytes === 0) return end;
    this.join();
    return this.buffer.indexOf(LINE_FEED);
  }

  /** A copy, so that a stored key does not keep a whole chunk alive. */
  slice(start: number, end: number): Bytes {
    return readBytes(this.buffer, start, end);
  }

  /** Lets go of a used-up chunk, which an idle connection would otherwise hold. */
  release(): void {
    this.buffer = NO_BYTES;
    this.offset = 0;
  }

  /** Copies what is unread of the only chunk, if that is `lent`, whose owner is about to fill it again. */
  stopUsing(lent: Buffer): void {
    if (this.buffer !== lent) return;
    this.buffer = this.offset < lent.length ? Buffer.from(lent.subarray(this.offset)) : NO_BYTES;
    this.offset = 0;
  }

  private join(): void {
    this.buffer = Buffer.concat([this.buffer.subarray(this.offset), ...this.waiting]);
    this.offset = 0;
    this.waiting = [];
    this.waitingBytes = 0;
  }
}
