import { type Bytes, writeBytes } from '../../io/bytes.ts';
import { copyRange, type Span } from '../in-place.ts';
import {
  dueTimeOf,
  type KeyRecord,
  type RecordFields,
  recordHasKey,
  recordLength,
  Shape,
  writeRecordHead,
} from '../record.ts';
import type { MemoryBudget } from '../settings.ts';
import { ABSENT, AddressIndex } from './address-index.ts';
import { Chunk, HEADER_BYTES, MAX_CHUNK_BYTES, MAX_CHUNKS, offsetOfAddress, roomFor, slotOfAddress } from './chunk.ts';
import type { Generation } from './generation.ts';

const MIN_CHUNK_BYTES = 256;
const CHUNKS_PER_GENERATION = 16;
/** A longer record is not worth what it would push out of the cache. */
const MAX_CACHED_SHARE = 1 / 16;

/** Names a key. The caller works the position out once, and it serves every step. */
export interface Target {
  readonly table: number;
  readonly position: number;
  readonly key: Bytes;
}

/**
 * The newest version of every key that is in memory: unflushed changes, and a cache of what is on the disk. One index
 * covers both, so a lookup is one probe, and a flushed generation becomes cache where it lies.
 */
export class RecordTable {
  private readonly index: AddressIndex = new AddressIndex();
  private readonly chunks: (Chunk | undefined)[] = [];
  private readonly freeSlots: number[] = [];
  /** Memory that the worker has seen is only freed once it too collects garbage, so it is reused instead. */
  private readonly spareMemory: ArrayBufferLike[] = [];
  /** The cache's chunks, the oldest first. */
  private readonly evictable: Chunk[] = [];
  private readonly chunkBytes: number;
  private cacheHead: Chunk | undefined = undefined;
  private writeHead: Chunk | undefined = undefined;
  private heldBytes: number = 0;

  constructor(private readonly budget: MemoryBudget) {
    const share = 2 ** Math.floor(Math.log2(budget.generationBytes / CHUNKS_PER_GENERATION));
    this.chunkBytes = Math.min(MAX_CHUNK_BYTES, Math.max(MIN_CHUNK_BYTES, share));
  }

  get bytes(): number {
    return this.heldBytes + this.index.bytes;
  }

  /** The address of the key's record, or ABSENT. It is valid until the next record is written or cached. */
  find({ table, position, key }: Target): number {
    const hash = hashOf(table, position);
    for (let cell = this.index.first(hash); cell !== ABSENT; cell = this.index.next(hash, cell)) {
      const address = this.index.addressAt(cell);
      const chunk = this.chunkOf(address);
      const offset = offsetOfAddress(address);
      if (chunk.tableAt(offset) === table && recordHasKey(chunk.buffer, offset + HEADER_BYTES, key)) return address;
    }
    return ABSENT;
  }

  /** The records of every key at a position. */
  recordsAt(table: number, position: number): KeyRecord[] {
    const hash = hashOf(table, position);
    const records: KeyRecord[] = [];
    for (let cell = this.index.first(hash); cell !== ABSENT; cell = this.index.next(hash, cell)) {
      const address = this.index.addressAt(cell);
      const chunk = this.chunkOf(address);
      const offset = offsetOfAddress(address);
      if (chunk.tableAt(offset) === table && chunk.positionAt(offset) === position)
        records.push(chunk.recordAt(offset));
    }
    return records;
  }

  recordAt(address: number): KeyRecord {
    return this.chunkOf(address).recordAt(offsetOfAddress(address));
  }

  /** The unflushed generation that wrote a record, if there is one. */
  generationOf(address: number): number | undefined {
    return this.chunkOf(address).generation;
  }

  isNewest(chunk: Chunk, offset: number): boolean {
    return this.index.cellOf(hashAt(chunk, offset), chunk.addressOf(offset)) !== ABSENT;
  }

  /** Makes this the key's newest version, in place of the record at `previous`, and returns its address. */
  write(
    generation: Generation,
    target: Target,
    previous: number,
    replacedBytes: number,
    shape: Shape,
    fields: RecordFields,
    payload: Bytes | Span,
  ): number {
    const room = roomFor(recordLength(target.key, fields, payload.length));
    const address = this.makeRoom(generation, target, previous, replacedBytes, room);
    const chunk = this.chunkOf(address);
    const start = offsetOfAddress(address) + HEADER_BYTES;
    const payloadStart = writeRecordHead(chunk.buffer, start, target.key, shape, fields, payload.length);
    if (typeof payload === 'string') writeBytes(chunk.buffer, payloadStart, payload);
    else copyRange(chunk.buffer, payloadStart, payload.buffer, payload.start, payload.end);
    chunk.dueAt = Math.min(chunk.dueAt, dueTimeOf(fields));
    return address;
  }

  /** Keeps a copy of what the disk holds for a key that has no record here. */
  cache(target: Target, shape: Shape, fields: RecordFields, payload: Uint8Array): void {
    const room = roomFor(recordLength(target.key, fields, payload.length));
    if (room > this.budget.recordBytes * MAX_CACHED_SHARE) return;

    let chunk = this.cacheHead;
    if (chunk === undefined || chunk.length + room > chunk.buffer.length) {
      chunk = this.newChunk(room);
      this.evictable.push(chunk);
      if (room <= this.chunkBytes) this.cacheHead = chunk;
    }
    const offset = chunk.append(target.position, target.table, room);
    const start = writeRecordHead(chunk.buffer, offset + HEADER_BYTES, target.key, shape, fields, payload.length);
    chunk.buffer.set(payload, start);
    this.index.add(hashOf(target.table, target.position), chunk.addressOf(offset));
  }

  /** Turns a flushed generation into cache. Its open records go, because their trees are now on the disk. */
  settle(generation: Generation): void {
    for (const address of generation.trees.keys()) {
      this.index.remove(hashAt(this.chunkOf(address), offsetOfAddress(address)), address);
    }
    for (const chunk of generation.chunks) {
      chunk.generation = undefined;
      // Nobody has asked for what a transfer brought, and its compressed records mean nothing without the generation.
      if (generation.carried === undefined) this.evictable.push(chunk);
      else this.evict(chunk);
    }
    this.evictDownTo(this.budget.recordBytes);
  }

  /** Forgets every record, those of these unflushed generations too. */
  empty(generations: readonly Generation[]): void {
    for (const generation of generations) this.evictable.push(...generation.chunks);
    this.evictDownTo(0);
  }

  private makeRoom(
    generation: Generation,
    target: Target,
    previous: number,
    replacedBytes: number,
    room: number,
  ): number {
    const hash = hashOf(target.table, target.position);
    let replaced = replacedBytes;
    if (previous !== ABSENT && this.generationOf(previous) === generation.id) {
      const old = this.chunkOf(previous);
      const oldOffset = offsetOfAddress(previous);
      if (old.roomAt(oldOffset) >= room) return previous;
      replaced = old.replacedBytesAt(oldOffset);
      old.supersede(oldOffset);
    } else {
      generation.notePosition(target.table, target.position);
    }
    if (previous !== ABSENT) this.index.remove(hash, previous);

    const chunk = this.chunkWithRoom(generation, room);
    const offset = chunk.append(target.position, target.table, room);
    chunk.setReplacedBytes(offset, replaced);
    this.index.add(hash, chunk.addressOf(offset));
    return chunk.addressOf(offset);
  }

  private chunkWithRoom(generation: Generation, room: number): Chunk {
    const head = this.writeHead;
    if (head?.generation === generation.id && head.length + room <= head.buffer.length) return head;
    const chunk = this.newChunk(room);
    chunk.generation = generation.id;
    generation.chunks.push(chunk);
    generation.chunkBytes += chunk.buffer.length;
    if (room <= this.chunkBytes) this.writeHead = chunk;
    return chunk;
  }

  private newChunk(room: number): Chunk {
    const size = Math.max(room, this.chunkBytes);
    this.evictDownTo(this.budget.recordBytes - size);
    const slot = this.freeSlots.pop() ?? this.chunks.length;
    if (slot >= MAX_CHUNKS) throw new RangeError(`unflushed changes fill all ${MAX_CHUNKS} chunks of memory`);
    const memory =
      size > this.chunkBytes ? new ArrayBuffer(size) : (this.spareMemory.pop() ?? new SharedArrayBuffer(size));
    this.heldBytes += size;
    return (this.chunks[slot] = new Chunk(slot, memory));
  }

  private evictDownTo(limitBytes: number): void {
    while (this.evictable.length > 0 && this.bytes > limitBytes) this.evict(this.evictable.shift()!);
  }

  private evict(chunk: Chunk): void {
    chunk.forEach((offset) => this.index.remove(hashAt(chunk, offset), chunk.addressOf(offset)));
    if (chunk === this.cacheHead) this.cacheHead = undefined;
    this.chunks[chunk.slot] = undefined;
    this.freeSlots.push(chunk.slot);
    this.heldBytes -= chunk.buffer.length;
    const isWanted = this.heldBytes + this.spareMemory.length * this.chunkBytes < this.budget.recordBytes;
    if (isWanted && chunk.buffer.length === this.chunkBytes) this.spareMemory.push(chunk.memory);
  }

  private chunkOf(address: number): Chunk {
    return this.chunks[slotOfAddress(address)]!;
  }
}

/** The low bits of a position are a keyed hash already. */
function hashOf(table: number, position: number): number {
  return (position | 0) ^ Math.imul(table, 0x9e3779b1);
}

function hashAt(chunk: Chunk, offset: number): number {
  return hashOf(chunk.tableAt(offset), chunk.positionAt(offset));
}
