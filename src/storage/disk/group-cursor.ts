import { BinaryWriter } from '../../io/binary.ts';
import { type Bytes, readBytes } from '../../io/bytes.ts';
import { positionOf } from '../position.ts';
import { RecordOrder } from '../record-order.ts';
import { compareKeys, compareRecords, KeyRecord, Shape } from '../record.ts';
import { PAGE_BYTES } from '../settings.ts';
import type { DataFile } from './data-file.ts';
import type { Group } from './group.ts';

/** Goes through the keys of one group after another, in order, with the deltas applied. It reads a bucket at a time. */
export class GroupCursor {
  private group!: Group;
  private readonly scratch: Buffer = Buffer.allocUnsafe(PAGE_BYTES);

  /** Every delta of the group, and the offsets of their records in order, the newest version of a key first. */
  private readonly deltas: BinaryWriter = new BinaryWriter();
  private readonly order: RecordOrder = new RecordOrder((record, other) => this.compareChanges(record, other));
  private readonly change: KeyRecord = KeyRecord.blank();
  private readonly otherChange: KeyRecord = KeyRecord.blank();
  private nextChange: number = 0;

  private bucket: Buffer = this.scratch;
  /** The bucket again, as keys are hashed. One call into Node for the block costs less than one for each key. */
  private bucketText: Bytes = '';
  private readonly stored: KeyRecord = KeyRecord.blank();
  /** Whether `stored` is at a record that has not been passed yet. */
  private hasStored: boolean = false;
  private nextStored: number = 0;
  private nextBucket: number = 0;

  constructor(
    private readonly data: DataFile,
    private readonly seed: number,
    /** Told of each version that a newer one hides. */
    private readonly onHidden: (record: KeyRecord) => void = (): void => {},
  ) {}

  /** Starts at the bucket that holds `from`, and so perhaps a few keys before it. */
  open(group: Group, from: number = 0): void {
    const { deltas, order, change } = this;
    this.group = group;
    this.nextBucket = group.bucketIndexOf(from);
    this.bucketText = '';
    this.hasStored = false;
    this.nextStored = this.nextChange = deltas.length = order.count = 0;

    const first = this.nextBucket === 0 ? 0 : group.bucketStart(this.nextBucket);
    for (let index = group.deltaCount - 1; index >= 0; index--) {
      const block = this.data.read(group.delta(index), this.scratch);
      // One at a time, since deltas of long keys could together be more than a string holds.
      const text = readBytes(block, 0, block.length);
      for (let start = 0; start < block.length; start = change.end) {
        change.moveTo(block, start);
        const position = positionOf(text, this.seed, change.keyStart, change.keyEnd);
        if (position >= first) order.add(position, deltas.length + start);
      }
      deltas.raw(block);
    }
    order.sort();
  }

  /** The newest version of the next key that is not deleted. It is valid until the next call. */
  next(): KeyRecord | undefined {
    const { order, stored } = this;
    for (;;) {
      this.hasStored ||= this.advanceStored();
      const hasChange = this.nextChange < order.count;
      if (!hasChange && !this.hasStored) return undefined;
      if (this.hasStored && (!hasChange || this.precedesChange(stored))) {
        this.hasStored = false;
        return stored;
      }
      const change = this.takeChange();
      if (change.shape !== Shape.deleted) return change;
    }
  }

  private precedesChange(record: KeyRecord): boolean {
    const position = this.order.positions[this.nextChange];
    if (record.position !== position) return record.position < position;
    return compareKeys(record, this.atNextChange(this.change)) < 0;
  }

  /** Passes the versions that it hides too. */
  private takeChange(): KeyRecord {
    const { order, stored } = this;
    const change = this.atNextChange(this.change);
    while (++this.nextChange < order.count && order.positions[this.nextChange] === change.position) {
      const older = this.atNextChange(this.otherChange);
      if (compareKeys(older, change) !== 0) break;
      this.onHidden(older);
    }
    if (this.hasStored && compareRecords(stored, change) === 0) {
      this.hasStored = false;
      this.onHidden(stored);
    }
    return change;
  }

  private atNextChange(record: KeyRecord): KeyRecord {
    record.position = this.order.positions[this.nextChange];
    return record.moveTo(this.deltas.buffer, this.order.records[this.nextChange]);
  }

  private advanceStored(): boolean {
    const { stored } = this;
    if (this.nextStored === this.bucketText.length) {
      if (this.nextBucket === this.group.bucketCount) return false;
      this.bucket = this.data.read(this.group.bucket(this.nextBucket++), this.scratch);
      this.bucketText = readBytes(this.bucket, 0, this.bucket.length);
      this.nextStored = 0;
    }
    this.nextStored = stored.moveTo(this.bucket, this.nextStored).end;
    stored.position = positionOf(this.bucketText, this.seed, stored.keyStart, stored.keyEnd);
    return true;
  }

  private compareChanges(start: number, otherStart: number): number {
    const { buffer } = this.deltas;
    return compareKeys(this.change.moveTo(buffer, start), this.otherChange.moveTo(buffer, otherStart));
  }
}
