import type { Bytes } from '../io/bytes.ts';
import type { PositionRange } from './store.ts';

export const SLOT_COUNT = 16_384;
export const POSITIONS_PER_SLOT = 2 ** 38;
export const POSITION_COUNT = SLOT_COUNT * POSITIONS_PER_SLOT;
export const ALL_POSITIONS: PositionRange = { start: 0, end: POSITION_COUNT };

const CRC16_POLYNOMIAL = 0x1021;
const CRC16_TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ CRC16_POLYNOMIAL : crc << 1;
  return crc;
});

/** The cluster's `keyPrefixes`. Stored data is ordered by them, so they are set once, before a store is opened. */
let keyPrefixes: readonly Bytes[] = [];

export function useKeyPrefixes(prefixes: readonly Bytes[]): void {
  keyPrefixes = prefixes;
}

export function keyPrefixesInUse(): readonly Bytes[] {
  return keyPrefixes;
}

/** The slot that a key is stored in. The first of the cluster's prefixes that it starts with stands in for a missing tag. */
export function slotOf(key: Bytes): number {
  const tagged = slotOfTag(key);
  if (tagged !== undefined) return tagged;
  for (const prefix of keyPrefixes) if (key.startsWith(prefix)) return checksumSlot(key, 0, prefix.length);
  return checksumSlot(key, 0, key.length);
}

/** Redis Cluster's hash slot: the CRC-16 of the key, or of its `{tag}` if it has one that is not empty. */
export function clientSlotOf(key: Bytes): number {
  return slotOfTag(key) ?? checksumSlot(key, 0, key.length);
}

function slotOfTag(key: Bytes): number | undefined {
  const open = key.indexOf('{');
  const close = open < 0 ? -1 : key.indexOf('}', open + 1);
  return close > open + 1 ? checksumSlot(key, open + 1, close) : undefined;
}

function checksumSlot(key: Bytes, start: number, end: number): number {
  let crc = 0;
  for (let index = start; index < end; index++) {
    crc = ((crc << 8) & 0xffff) ^ CRC16_TABLE[(crc >> 8) ^ key.charCodeAt(index)];
  }
  return crc % SLOT_COUNT;
}

/** Where a key stands in the one order of all keys: its hash slot, then 38 bits of a hash that the seed decides. */
export function positionOf(key: Bytes, seed: number): number {
  return slotOf(key) * POSITIONS_PER_SLOT + keyedHash(key, seed);
}

export function slotAt(position: number): number {
  return Math.floor(position / POSITIONS_PER_SLOT);
}

/** The positions of the slots from `first` to `last`, both included. */
export function rangeOfSlots(first: number, last: number): PositionRange {
  return { start: first * POSITIONS_PER_SLOT, end: (last + 1) * POSITIONS_PER_SLOT };
}

const FINAL_ROUNDS = 3;

/**
 * 38 bits from HalfSipHash's round function: one round for each word and three to finish. It is keyed so that a client
 * cannot craft keys that all fall in one bucket. Stored data is ordered by it, so it never changes.
 */
function keyedHash(key: Bytes, seed: number): number {
  let v0 = seed | 0;
  let v1 = (seed / 2 ** 32) | 0;
  let v2 = v0 ^ 0x6c796765;
  let v3 = v1 ^ 0x74656462;

  const words = (key.length >> 2) + 1;
  for (let round = 0; round < words + FINAL_ROUNDS; round++) {
    const word = round < words ? wordAt(key, round * 4) : 0;
    if (round === words) v2 ^= 0xff;
    v3 ^= word;
    v0 = (v0 + v1) | 0;
    v1 = rotate(v1, 5) ^ v0;
    v0 = rotate(v0, 16);
    v2 = (v2 + v3) | 0;
    v3 = rotate(v3, 8) ^ v2;
    v0 = (v0 + v3) | 0;
    v3 = rotate(v3, 7) ^ v0;
    v2 = (v2 + v1) | 0;
    v1 = rotate(v1, 13) ^ v2;
    v2 = rotate(v2, 16);
    v0 ^= word;
  }
  return ((v0 ^ v2) & 0x3f) * 2 ** 32 + ((v1 ^ v3) >>> 0);
}

/** Four bytes, the lowest first. The last word is what is left, with the key's length in its top byte. */
function wordAt(key: Bytes, start: number): number {
  if (start + 4 <= key.length) {
    const low = key.charCodeAt(start) | (key.charCodeAt(start + 1) << 8);
    return low | (key.charCodeAt(start + 2) << 16) | (key.charCodeAt(start + 3) << 24);
  }
  let word = key.length << 24;
  for (let index = start; index < key.length; index++) word |= key.charCodeAt(index) << ((index - start) * 8);
  return word;
}

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}
