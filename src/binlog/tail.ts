import { BinaryWriter } from '../io/binary.ts';
import { type Batch, encodeEntry, sliceBatch } from './batch.ts';
import type { Entry } from './entry.ts';

/** A batch ends with the entry that takes it to this size. */
const BATCH_BYTES = 128 * 1024;
const KEPT_BYTES = 1024 * 1024;
const KEPT_BATCHES = 256;

/** The newest entries, in memory: those not yet in a file, and a few more, so that a replica that keeps up costs no read. */
export class Tail {
  private writer: BinaryWriter = new BinaryWriter();
  private gatheredFromSeq: number = 0;
  private lastSeq: number = 0;
  private readonly batches: Batch[] = [];
  private writtenCount: number = 0;
  private writtenBytes: number = 0;
  private sealedBytes: number = 0;

  get unwrittenBytes(): number {
    return this.sealedBytes - this.writtenBytes + this.writer.length;
  }

  add(entry: Entry): void {
    if (this.writer.length === 0) this.gatheredFromSeq = entry.seq;
    encodeEntry(this.writer, entry);
    this.lastSeq = entry.seq;
    if (this.writer.length >= BATCH_BYTES) this.seal();
  }

  /** The oldest batch that is not in a file. */
  nextUnwritten(): Batch | undefined {
    this.seal();
    return this.batches[this.writtenCount];
  }

  markWritten(): void {
    this.writtenBytes += this.batches[this.writtenCount++].data.length;
    while (this.writtenBytes > KEPT_BYTES || this.writtenCount > KEPT_BATCHES) {
      const { length } = this.batches[0].data;
      this.batches.shift();
      this.writtenCount--;
      this.writtenBytes -= length;
      this.sealedBytes -= length;
    }
  }

  /** The batches from `fromSeq` on, or undefined if that entry is no longer here. */
  read(fromSeq: number): Batch[] | undefined {
    this.seal();
    const first = this.batches.findLastIndex((batch) => batch.firstSeq <= fromSeq);
    if (first < 0) return undefined;
    return this.batches.slice(first).map((batch) => sliceBatch(batch, fromSeq, Infinity));
  }

  private seal(): void {
    if (this.writer.length === 0) return;
    const isHuge = this.writer.buffer.length > KEPT_BYTES;
    const data = isHuge ? this.writer.view() : Buffer.from(this.writer.view());
    this.batches.push({ firstSeq: this.gatheredFromSeq, lastSeq: this.lastSeq, data });
    this.sealedBytes += data.length;
    if (isHuge) this.writer = new BinaryWriter();
    else this.writer.length = 0;
  }
}
