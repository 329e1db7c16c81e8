import { type Bytes, toBuffer } from '../io/bytes.ts';

const INDEX_BITS = 14;
export const REGISTER_COUNT: number = 2 ** INDEX_BITS;
/** The bits of a hash that are left to count zeros in. */
const PATTERN_BITS: number = 64 - INDEX_BITS;

const HASH_SEED = 0xadc83b19n;
const HASH_MULTIPLIER = 0xc6a4a7935bd1e995n;
const HASH_SHIFT = 47n;

/** The register that an element belongs to, and the value that it raises the register to. */
export function observe(element: Bytes): { index: number; value: number } {
  const hash = murmurHash64A(toBuffer(element));
  let value = 1;
  for (let rest = Number(hash >> BigInt(INDEX_BITS)); value <= PATTERN_BITS && rest % 2 === 0; rest /= 2) value++;
  return { index: Number(BigInt.asUintN(INDEX_BITS, hash)), value };
}

/** Otmar Ertl's improved raw estimator (arXiv:1702.01284), which Redis uses too. */
export function estimateCardinality(registers: Uint8Array): bigint {
  const histogram = new Uint32Array(64);
  for (let index = 0; index < REGISTER_COUNT; index++) histogram[registers[index]]++;

  let sum = REGISTER_COUNT * tau(1 - histogram[PATTERN_BITS + 1] / REGISTER_COUNT);
  for (let value = PATTERN_BITS; value >= 1; value--) sum = (sum + histogram[value]) / 2;
  sum += REGISTER_COUNT * sigma(histogram[0] / REGISTER_COUNT);
  const estimate = Math.round(((0.5 / Math.LN2) * REGISTER_COUNT * REGISTER_COUNT) / sum);
  // Only registers that were written by hand can be high enough to pass what a reply holds.
  return estimate < 2 ** 63 ? BigInt(estimate) : 2n ** 63n - 1n;
}

/** Corrects for the share of registers that are still zero. */
function sigma(share: number): number {
  if (share === 1) return Infinity;
  let sum = share;
  for (let power = share, weight = 1, previous = NaN; sum !== previous; weight *= 2) {
    previous = sum;
    power *= power;
    sum += power * weight;
  }
  return sum;
}

/** Corrects for saturated registers, given the share that is not. */
function tau(share: number): number {
  if (share === 0 || share === 1) return 0;
  let sum = 1 - share;
  for (let root = share, weight = 0.5, previous = NaN; sum !== previous; weight /= 2) {
    previous = sum;
    root = Math.sqrt(root);
    sum -= (1 - root) ** 2 * weight;
  }
  return sum / 3;
}

function murmurHash64A(data: Buffer): bigint {
  const wholeBytes = data.length - (data.length % 8);
  let hash = HASH_SEED ^ multiply(BigInt(data.length));
  for (let offset = 0; offset < wholeBytes; offset += 8) {
    hash = multiply(hash ^ multiply(fold(multiply(data.readBigUInt64LE(offset)))));
  }
  if (wholeBytes < data.length) {
    let tail = 0n;
    for (let offset = data.length - 1; offset >= wholeBytes; offset--) tail = (tail << 8n) | BigInt(data[offset]);
    hash = multiply(hash ^ tail);
  }
  return fold(multiply(fold(hash)));
}

function multiply(value: bigint): bigint {
  return BigInt.asUintN(64, value * HASH_MULTIPLIER);
}

function fold(value: bigint): bigint {
  return value ^ (value >> HASH_SHIFT);
}
