import { type Bytes, fromBuffer, toBuffer } from '../io/bytes.ts';
import { ReplyError } from '../resp/reply.ts';
import type { Database } from './database.ts';
import { estimateCardinality, observe, REGISTER_COUNT } from './hyperloglog-math.ts';
import { DENSE_BYTES, DenseRegisters, SparseRegisters } from './hyperloglog-registers.ts';

/*
 * A string in Redis's format, so that GET, SET and RESTORE carry it either way: the magic, a byte for the form, three
 * unused bytes, the cached count in eight little-endian bytes, and the registers. The count's top bit marks it stale.
 */
const MAGIC: Bytes = 'HYLL';
const DENSE: Bytes = '\x00';
const SPARSE: Bytes = '\x01';
const COUNT_OFFSET = 8;
const HEADER_BYTES = 16;
const STALE = 0x80;
/** Past this many changed registers, one write of the whole string is cheaper than a write for each. */
const MAX_SEPARATE_WRITES = 8;

const NOT_A_HYPERLOGLOG: ReplyError = new ReplyError('WRONGTYPE Key is not a valid HyperLogLog string value.');

type Registers = DenseRegisters | SparseRegisters;

/** A HyperLogLog in memory. Changes reach its key on `save`. */
export class HyperLogLog {
  private readonly header: Buffer;
  private decoded: Registers | undefined;
  private readonly raised: number[] = [];

  private constructor(private readonly stored: Bytes) {
    this.header = toBuffer(stored.slice(0, HEADER_BYTES));
  }

  static open(db: Database, key: Bytes): HyperLogLog | undefined {
    const length = db.stringLength(key);
    if (length === undefined) return undefined;
    const header = db.readRange(key, 0, HEADER_BYTES);
    const isSparse = header.startsWith(MAGIC + SPARSE) && length >= HEADER_BYTES;
    const isDense = header.startsWith(MAGIC + DENSE) && length === HEADER_BYTES + DENSE_BYTES;
    if (!isSparse && !isDense) throw NOT_A_HYPERLOGLOG;
    return new HyperLogLog(db.readRange(key, 0, length));
  }

  static empty(): HyperLogLog {
    return new HyperLogLog((MAGIC + SPARSE).padEnd(HEADER_BYTES, '\0') + new SparseRegisters().encode());
  }

  /** The greatest value of each register among several HyperLogLogs. */
  static union(parts: readonly HyperLogLog[]): Uint8Array {
    const maxima = new Uint8Array(REGISTER_COUNT);
    for (const part of parts) part.registers.mergeInto(maxima);
    return maxima;
  }

  /** Throws if the string is damaged. */
  get registers(): Registers {
    this.decoded ??= new (this.storedDense ? DenseRegisters : SparseRegisters)(
      toBuffer(this.stored.slice(HEADER_BYTES)),
    );
    return this.decoded;
  }

  get cachedCount(): bigint | undefined {
    return this.header[HEADER_BYTES - 1] & STALE ? undefined : this.header.readBigUInt64LE(COUNT_OFFSET);
  }

  count(): bigint {
    return estimateCardinality(HyperLogLog.union([this]));
  }

  /** Returns whether a register changed. */
  add(element: Bytes): boolean {
    const { index, value } = observe(element);
    return this.raise(index, value);
  }

  raise(index: number, value: number): boolean {
    const outcome = this.registers instanceof SparseRegisters ? this.registers.raise(index, value) : 'full';
    if (outcome !== 'full') return outcome === 'raised';

    const dense = this.makeDense();
    if (dense.get(index) >= value) return false;
    dense.set(index, value);
    this.raised.push(index);
    return true;
  }

  makeDense(): DenseRegisters {
    const dense = this.registers instanceof SparseRegisters ? this.registers.toDense() : this.registers;
    this.decoded = dense;
    this.header.write(DENSE, MAGIC.length, 'latin1');
    return dense;
  }

  markCountStale(): void {
    this.header[HEADER_BYTES - 1] |= STALE;
  }

  saveCount(db: Database, key: Bytes, count: bigint): void {
    this.header.writeBigUInt64LE(count, COUNT_OFFSET);
    db.writeRange(key, COUNT_OFFSET, this.header.toString('latin1', COUNT_OFFSET));
  }

  /** Keeps the key's expiry. */
  save(db: Database, key: Bytes): void {
    const { registers, raised } = this;
    const header = fromBuffer(this.header);
    if (!this.storedDense || raised.length > MAX_SEPARATE_WRITES) {
      db.setString(key, header + registers.encode(), db.lookup(key)?.expiresAt ?? 0);
      return;
    }

    db.writeRange(key, 0, header);
    for (const offset of raised.map((index) => DenseRegisters.offsetOf(index))) {
      db.writeRange(key, HEADER_BYTES + offset, registers.encode(offset, offset + 2));
    }
  }

  private get storedDense(): boolean {
    return this.stored[MAGIC.length] === DENSE;
  }
}
