import { dueTimeOf, KeyRecord } from '../record.ts';

/** An address is a chunk's slot and an offset in it, in units of this. */
const ALIGNMENT = 8;
const OFFSET_BITS = 15;
export const MAX_CHUNK_BYTES = ALIGNMENT << OFFSET_BITS;
export const MAX_CHUNKS = 2 ** (31 - OFFSET_BITS);

/** Each record follows a header: position (8), table (4), the room that both take (4), replaced bytes (4). */
export const HEADER_BYTES = 20;
/** The table of a record that a later one of the same generation has replaced. */
const SUPERSEDED = 0;

/** Records, one after another, outside the JavaScript heap. The background reads a frozen chunk without a copy. */
export class Chunk {
  readonly buffer: Buffer;
  /** The generation that wrote it, until that is flushed. A chunk with none is cache, and may be evicted. */
  generation: number | undefined = undefined;
  /** Nothing in it expires or reminds before this. */
  dueAt: number = Infinity;
  private readonly doubles: Float64Array;
  private readonly words: Uint32Array;

  constructor(
    readonly slot: number,
    readonly memory: ArrayBufferLike,
    public length: number = 0,
  ) {
    this.buffer = Buffer.from(memory);
    this.doubles = new Float64Array(memory);
    this.words = new Uint32Array(memory);
  }

  /** Takes `room` bytes, and returns their offset. */
  append(position: number, table: number, room: number): number {
    const offset = this.length;
    this.length += room;
    this.doubles[offset >>> 3] = position;
    this.words[(offset >>> 2) + 2] = table;
    this.words[(offset >>> 2) + 3] = room;
    this.setReplacedBytes(offset, 0);
    return offset;
  }

  addressOf(offset: number): number {
    return (this.slot << OFFSET_BITS) | (offset / ALIGNMENT);
  }

  positionAt(offset: number): number {
    return this.doubles[offset >>> 3];
  }

  tableAt(offset: number): number {
    return this.words[(offset >>> 2) + 2];
  }

  roomAt(offset: number): number {
    return this.words[(offset >>> 2) + 3];
  }

  /** About how much of the disk the version before this one takes. */
  replacedBytesAt(offset: number): number {
    return this.words[(offset >>> 2) + 4];
  }

  setReplacedBytes(offset: number, bytes: number): void {
    this.words[(offset >>> 2) + 4] = bytes;
  }

  supersede(offset: number): void {
    this.words[(offset >>> 2) + 2] = SUPERSEDED;
  }

  recordAt(offset: number): KeyRecord {
    return new KeyRecord(this.buffer, offset + HEADER_BYTES, this.positionAt(offset));
  }

  /** Visits the offset of each record that is not superseded. */
  forEach(visit: (offset: number) => void): void {
    for (let offset = 0; offset < this.length; offset += this.roomAt(offset)) {
      if (this.tableAt(offset) !== SUPERSEDED) visit(offset);
    }
  }

  dueTimeAt(offset: number): number {
    return dueTimeOf(this.recordAt(offset));
  }
}

export function roomFor(recordLength: number): number {
  return Math.ceil((HEADER_BYTES + recordLength) / ALIGNMENT) * ALIGNMENT;
}

export function slotOfAddress(address: number): number {
  return address >>> OFFSET_BITS;
}

export function offsetOfAddress(address: number): number {
  return (address & ((1 << OFFSET_BITS) - 1)) * ALIGNMENT;
}
