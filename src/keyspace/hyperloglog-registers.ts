import { type Bytes, fromBuffer } from '../io/bytes.ts';
import { ReplyError } from '../resp/reply.ts';
import { REGISTER_COUNT } from './hyperloglog-math.ts';

const REGISTER_BITS = 6;
const REGISTER_MASK: number = 2 ** REGISTER_BITS - 1;
export const DENSE_BYTES: number = (REGISTER_COUNT * REGISTER_BITS) / 8;

/** Redis's default `hll-sparse-max-bytes`, less the header. */
const MAX_SPARSE_BYTES: number = 3000 - 16;
const MAX_SPARSE_VALUE = 32;
const MAX_VALUE_RUN = 4;
const MAX_SHORT_ZERO_RUN = 64;
const VALUE_RUN = 0x80;
const LONG_ZERO_RUN = 0x40;

const CORRUPTED: ReplyError = new ReplyError('INVALIDOBJ Corrupted HLL object detected');

/** Six bits to a register, the lowest bits first. */
export class DenseRegisters {
  constructor(private readonly bytes: Buffer = Buffer.alloc(DENSE_BYTES)) {}

  /** The first of the two bytes that a register may span. */
  static offsetOf(index: number): number {
    return Math.min((index * REGISTER_BITS) >> 3, DENSE_BYTES - 2);
  }

  get(index: number): number {
    const offset = DenseRegisters.offsetOf(index);
    const pair = this.bytes[offset] | (this.bytes[offset + 1] << 8);
    return (pair >> (index * REGISTER_BITS - offset * 8)) & REGISTER_MASK;
  }

  set(index: number, value: number): void {
    const offset = DenseRegisters.offsetOf(index);
    const shift = index * REGISTER_BITS - offset * 8;
    this.bytes.writeUInt16LE((this.bytes.readUInt16LE(offset) & ~(REGISTER_MASK << shift)) | (value << shift), offset);
  }

  /** Raises each of `maxima` to its register here. */
  mergeInto(maxima: Uint8Array): void {
    for (let index = 0; index < REGISTER_COUNT; index++) maxima[index] = Math.max(maxima[index], this.get(index));
  }

  encode(start: number = 0, end: number = DENSE_BYTES): Bytes {
    return this.bytes.toString('latin1', start, end);
  }
}

/** Registers in a row that hold the same value. */
export interface Run {
  readonly value: number;
  readonly length: number;
}

/**
 * Runs of equal registers. Each field below holds its number less one:
 *
 *     00llllll             up to 64 zeros
 *     01llllll llllllll    up to 16384 zeros
 *     1vvvvvll             up to 4 of a value up to 32
 */
export class SparseRegisters {
  private byteLength: number;

  constructor(readonly runs: Run[] = [{ value: 0, length: REGISTER_COUNT }]) {
    this.byteLength = encodedBytes(runs);
  }

  static decode(bytes: Bytes): SparseRegisters {
    const runs: Run[] = [];
    for (let offset = 0; offset < bytes.length && runs.length <= REGISTER_COUNT;) {
      const byte = bytes.charCodeAt(offset++);
      if (byte & VALUE_RUN) runs.push({ value: ((byte >> 2) & 0x1f) + 1, length: (byte & 3) + 1 });
      else if (byte & LONG_ZERO_RUN)
        runs.push({ value: 0, length: (byte & 0x3f) * 256 + bytes.charCodeAt(offset++) + 1 });
      else runs.push({ value: 0, length: byte + 1 });
    }
    if (runs.reduce((sum, run) => sum + run.length, 0) !== REGISTER_COUNT) throw CORRUPTED;
    return new SparseRegisters(runs);
  }

  /** Raises a register to `value`, unless it is there already or this form cannot take it. */
  raise(index: number, value: number): 'raised' | 'unchanged' | 'full' {
    if (value > MAX_SPARSE_VALUE) return 'full';
    let at = 0;
    let before = index;
    while (before >= this.runs[at].length) before -= this.runs[at++].length;
    const run = this.runs[at];
    if (run.value >= value) return 'unchanged';

    const pieces = [
      { value: run.value, length: before },
      { value, length: 1 },
      { value: run.value, length: run.length - before - 1 },
    ].filter(({ length }) => length > 0);
    const growth = encodedBytes(pieces) - encodedBytes([run]);
    if (growth > 0 && this.byteLength + growth > MAX_SPARSE_BYTES) return 'full';

    this.runs.splice(at, 1, ...pieces);
    this.byteLength += growth;
    this.joinRuns(Math.max(at - 1, 0), at + pieces.length);
    return 'raised';
  }

  /** Raises each of `maxima` to its register here. */
  mergeInto(maxima: Uint8Array): void {
    this.forEachValue((index, value) => (maxima[index] = Math.max(maxima[index], value)));
  }

  toDense(): DenseRegisters {
    const dense = new DenseRegisters();
    this.forEachValue((index, value) => dense.set(index, value));
    return dense;
  }

  encode(): Bytes {
    const bytes = Buffer.allocUnsafe(this.byteLength);
    let offset = 0;
    for (const run of this.runs) {
      if (run.value > 0) bytes[offset++] = VALUE_RUN | ((run.value - 1) << 2) | (run.length - 1);
      else if (isLongRun(run)) offset = bytes.writeUInt16BE((LONG_ZERO_RUN << 8) | (run.length - 1), offset);
      else bytes[offset++] = run.length - 1;
    }
    return fromBuffer(bytes);
  }

  private forEachValue(visit: (index: number, value: number) => void): void {
    let start = 0;
    for (const { value, length } of this.runs) {
      if (value > 0) for (let index = start; index < start + length; index++) visit(index, value);
      start += length;
    }
  }

  /** Joins equal neighbours among the runs from `first` to `last`, where one byte can hold both. */
  private joinRuns(first: number, last: number): void {
    for (let at = first, pairs = last - first; pairs > 0 && at + 1 < this.runs.length; pairs--) {
      const { value } = this.runs[at];
      const length = this.runs[at].length + this.runs[at + 1].length;
      if (value > 0 && value === this.runs[at + 1].value && length <= MAX_VALUE_RUN) {
        this.runs.splice(at, 2, { value, length });
        this.byteLength--;
      } else {
        at++;
      }
    }
  }
}

export function isLongRun({ length }: Run): boolean {
  return length > MAX_SHORT_ZERO_RUN;
}

function encodedBytes(runs: readonly Run[]): number {
  return runs.reduce((sum, run) => sum + (isLongRun(run) ? 2 : 1), 0);
}
