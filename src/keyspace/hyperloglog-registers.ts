import { type Bytes, fromBuffer, toBuffer } from '../io/bytes.ts';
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
  constructor(private bytes: Buffer = toBuffer(encodeRun({ value: 0, length: REGISTER_COUNT }))) {
    let count = 0;
    for (let offset = 0; offset < bytes.length; offset = nextRun(bytes, offset)) count += runLength(bytes, offset);
    if (count !== REGISTER_COUNT) throw CORRUPTED;
  }

  /** The runs whose bytes begin between two offsets. */
  runs(start: number = 0, end: number = this.bytes.length): Run[] {
    const { bytes } = this;
    const runs: Run[] = [];
    for (let offset = start; offset < end; offset = nextRun(bytes, offset)) {
      const byte = bytes[offset];
      runs.push({ value: byte & VALUE_RUN ? ((byte >> 2) & 0x1f) + 1 : 0, length: runLength(bytes, offset) });
    }
    return runs;
  }

  /** Raises a register to `value`, unless it is there already or this form cannot take it. */
  raise(index: number, value: number): 'raised' | 'unchanged' | 'full' {
    if (value > MAX_SPARSE_VALUE) return 'full';
    const { bytes } = this;
    let [previous, start, before] = [0, 0, index];
    for (; before >= runLength(bytes, start); start = nextRun(bytes, start)) {
      before -= runLength(bytes, start);
      previous = start;
    }
    const end = nextRun(bytes, start);
    const [run] = this.runs(start, end);
    if (run.value >= value) return 'unchanged';

    const pieces = [
      { value: run.value, length: before },
      { value, length: 1 },
      { value: run.value, length: run.length - before - 1 },
    ].filter(({ length }) => length > 0);
    const growth = pieces.map(encodeRun).join('').length - (end - start);
    if (growth > 0 && bytes.length + growth > MAX_SPARSE_BYTES) return 'full';

    const following = end < bytes.length ? nextRun(bytes, end) : end;
    const joined = joinRuns([...this.runs(previous, start), ...pieces, ...this.runs(end, following)]);
    const middle = toBuffer(joined.map(encodeRun).join(''));
    this.bytes = Buffer.concat([bytes.subarray(0, previous), middle, bytes.subarray(following)]);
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
    return fromBuffer(this.bytes);
  }

  private forEachValue(visit: (index: number, value: number) => void): void {
    let start = 0;
    for (const { value, length } of this.runs()) {
      if (value > 0) for (let index = start; index < start + length; index++) visit(index, value);
      start += length;
    }
  }
}

export function isLongRun({ length }: Run): boolean {
  return length > MAX_SHORT_ZERO_RUN;
}

function nextRun(bytes: Buffer, offset: number): number {
  return offset + ((bytes[offset] & (VALUE_RUN | LONG_ZERO_RUN)) === LONG_ZERO_RUN ? 2 : 1);
}

function runLength(bytes: Buffer, offset: number): number {
  const byte = bytes[offset];
  if (byte & VALUE_RUN) return (byte & 3) + 1;
  return (byte & LONG_ZERO_RUN ? (byte & 0x3f) * 256 + bytes[offset + 1] : byte) + 1;
}

function encodeRun(run: Run): Bytes {
  const extra = run.length - 1;
  if (run.value > 0) return String.fromCharCode(VALUE_RUN | ((run.value - 1) << 2) | extra);
  return isLongRun(run) ? String.fromCharCode(LONG_ZERO_RUN | (extra >> 8), extra & 0xff) : String.fromCharCode(extra);
}

/** Joins equal neighbours, where one byte can hold both. */
function joinRuns(runs: readonly Run[]): Run[] {
  const joined: Run[] = [];
  for (const { value, length } of runs) {
    const last = joined.at(-1);
    const joins = value > 0 && last?.value === value && last.length + length <= MAX_VALUE_RUN;
    if (joins) joined[joined.length - 1] = { value, length: last.length + length };
    else joined.push({ value, length });
  }
  return joined;
}
