import { BinaryReader, BinaryWriter } from '../../io/binary.ts';
import type { Extent } from '../disk/extent.ts';
import { asBuffer } from '../in-place.ts';
import { Chunk, HEADER_BYTES, offsetOfAddress, slotOfAddress } from '../memory/chunk.ts';
import { RecordOrder } from '../record-order.ts';
import { compareKeys, KeyRecord, Shape } from '../record.ts';
import { readLink, writeLink } from '../tree/node.ts';
import type { FlushJob } from './job.ts';

/** The changes to one table from the index `start` up to `end`, in order. */
export interface ChangeRun {
  readonly order: RecordOrder;
  readonly start: number;
  readonly end: number;
}

/** The records of a frozen generation, by table and in order. They stay in its chunks, and are known by their addresses. */
export class Changes {
  readonly tables: Map<number, RecordOrder> = new Map();
  private readonly chunks: Chunk[] = [];
  /** Where each open record's entry is in `trees`. */
  private readonly treeOffsets: Map<number, number> = new Map();
  private readonly trees: Buffer;
  private readonly record: KeyRecord = KeyRecord.blank();
  private readonly other: KeyRecord = KeyRecord.blank();
  private readonly payload: BinaryWriter = new BinaryWriter();
  private readonly closed: BinaryWriter = new BinaryWriter();

  constructor(
    job: FlushJob,
    private readonly pages: readonly Extent[],
  ) {
    for (const { slot, memory, length } of job.chunks) {
      const chunk = new Chunk(slot, memory, length);
      this.chunks[slot] = chunk;
      chunk.forEach((offset) =>
        this.orderOf(chunk.tableAt(offset)).add(chunk.positionAt(offset), chunk.addressOf(offset)),
      );
    }
    for (const order of this.tables.values()) order.sort();

    this.trees = asBuffer(job.trees);
    for (const reader = new BinaryReader(this.trees); !reader.done;) {
      this.treeOffsets.set(reader.varint(), reader.offset);
      reader.uint8();
      reader.skip(reader.varint());
    }
  }

  /** A key's new version, which is never open. It is valid until the next call. */
  at(order: RecordOrder, index: number): KeyRecord {
    const address = order.records[index];
    const record = this.moveTo(this.record, address);
    record.position = order.positions[index];
    return record.shape === Shape.open ? this.close(record, address) : record;
  }

  /** About how much of the disk these changes make garbage of. */
  replacedBytes({ order, start, end }: ChangeRun): number {
    let bytes = 0;
    for (let index = start; index < end; index++) {
      const address = order.records[index];
      bytes += this.chunks[slotOfAddress(address)].replacedBytesAt(offsetOfAddress(address));
    }
    return bytes;
  }

  private orderOf(table: number): RecordOrder {
    let order = this.tables.get(table);
    if (order === undefined) {
      order = new RecordOrder((a, b) => compareKeys(this.moveTo(this.record, a), this.moveTo(this.other, b)));
      this.tables.set(table, order);
    }
    return order;
  }

  private moveTo(record: KeyRecord, address: number): KeyRecord {
    return record.moveTo(this.chunks[slotOfAddress(address)].buffer, offsetOfAddress(address) + HEADER_BYTES);
  }

  /** Joins an open record and its tree. */
  private close(record: KeyRecord, address: number): KeyRecord {
    const { payload, closed } = this;
    const reader = new BinaryReader(this.trees, this.treeOffsets.get(address));
    const shape = reader.uint8();
    const tree = reader.block();
    payload.length = closed.length = 0;
    payload.block(record.payload());
    if (shape === Shape.packed) payload.raw(tree);
    else writeLink(payload, readLink(new BinaryReader(tree), this.pages));
    record.copyHeadTo(closed, shape, payload.length);
    return record.moveTo(closed.raw(payload.view()).buffer, 0);
  }
}
