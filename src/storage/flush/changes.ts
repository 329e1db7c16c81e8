import { BinaryReader, BinaryWriter } from '../../io/binary.ts';
import type { Extent } from '../disk/extent.ts';
import { asBuffer } from '../in-place.ts';
import { Chunk, offsetOfAddress, slotOfAddress } from '../memory/chunk.ts';
import { compareRecords, type KeyRecord, Shape } from '../record.ts';
import { readLink, writeLink } from '../tree/node.ts';
import type { FlushJob } from './job.ts';

const BATCH_CHANGES = 1024;

/** A key's new version. */
export interface Change {
  readonly record: KeyRecord;
  /** As it is to be stored, so never open. */
  readonly shape: Shape;
  readonly payload: Buffer;
}

/** The records of a frozen generation. They stay in its chunks, and become objects only a batch at a time. */
export class Changes {
  private readonly chunks: Chunk[] = [];
  private readonly addresses: Map<number, number[]> = new Map();
  /** Where each open record's entry is in `trees`. */
  private readonly treeOffsets: Map<number, number> = new Map();
  private readonly trees: Buffer;

  constructor(
    job: FlushJob,
    private readonly pages: readonly Extent[],
  ) {
    for (const { slot, memory, length } of job.chunks) {
      const chunk = new Chunk(slot, memory, length);
      this.chunks[slot] = chunk;
      chunk.forEach((offset) => this.addressesOf(chunk.tableAt(offset)).push(chunk.addressOf(offset)));
    }

    this.trees = asBuffer(job.trees);
    for (const reader = new BinaryReader(this.trees); !reader.done;) {
      this.treeOffsets.set(reader.varint(), reader.offset);
      reader.uint8();
      reader.skip(reader.varint());
    }
  }

  get tables(): number[] {
    return [...this.addresses.keys()];
  }

  get count(): number {
    return [...this.addresses.values()].reduce((sum, addresses) => sum + addresses.length, 0);
  }

  addressesOf(table: number): number[] {
    let addresses = this.addresses.get(table);
    if (addresses === undefined) this.addresses.set(table, (addresses = []));
    return addresses;
  }

  positionAt(address: number): number {
    return this.chunks[slotOfAddress(address)].positionAt(offsetOfAddress(address));
  }

  /** Every `stride`th change. */
  sample(stride: number): Change[] {
    const picked = [...this.addresses.values()].flatMap((all) => all.filter((_, index) => index % stride === 0));
    return picked.map((address) => this.changeAt(address));
  }

  /** These changes in order, a few at a time. */
  *batches(addresses: number[]): Generator<Change[], void> {
    addresses.sort(
      (a, b) => this.positionAt(a) - this.positionAt(b) || compareRecords(this.recordAt(a), this.recordAt(b)),
    );
    for (let start = 0; start < addresses.length; start += BATCH_CHANGES) {
      yield addresses.slice(start, start + BATCH_CHANGES).map((address) => this.changeAt(address));
    }
  }

  replacedBytesAt(address: number): number {
    return this.chunks[slotOfAddress(address)].replacedBytesAt(offsetOfAddress(address));
  }

  private recordAt(address: number): KeyRecord {
    return this.chunks[slotOfAddress(address)].recordAt(offsetOfAddress(address));
  }

  private changeAt(address: number): Change {
    const record = this.recordAt(address);
    if (record.shape !== Shape.open) return { record, shape: record.shape, payload: record.payload() };

    const reader = new BinaryReader(this.trees, this.treeOffsets.get(address));
    const shape = reader.uint8() as Shape;
    const tree = reader.block();
    const payload = new BinaryWriter(record.length + tree.length + 32).block(record.payload());
    if (shape === Shape.packed) payload.raw(tree);
    else writeLink(payload, readLink(new BinaryReader(tree), this.pages));
    return { record, shape, payload: payload.view() };
  }
}
