import type { Bytes } from '../io/bytes.ts';
import type { PositionRange } from './store.ts';

export const SLOT_COUNT = 16_384;
export const POSITIONS_PER_SLOT = 2 ** 38;
export const POSITION_COUNT = SLOT_COUNT * POSITIONS_PER_SLOT;
export const ALL_POSITIONS: PositionRange = { start: 0, end: POSITION_COUNT };

const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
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
  return slotIn(key, 0, key.length);
}

/** Redis Cluster's hash slot: the CRC-16 of the key, or of its `{tag}` if it has one that is not empty. */
export function clientSlotOf(key: Bytes): number {
  return clientSlotIn(key, 0, key.length);
}

function slotIn(text: Bytes, start: number, end: number): number {
  for (let index = 0; index < keyPrefixes.length; index++) {
    const prefix = keyPrefixes[index];
    if (prefix.length > end - start || !text.startsWith(prefix, start)) continue;
    return slotOfTag(text, start, end) ?? checksumSlot(text, start, start + prefix.length);
  }
  return clientSlotIn(text, start, end);
}

function clientSlotIn(text: Bytes, start: number, end: number): number {
  let crc = 0;
  for (let index = start; index < end; index++) {
    const byte = text.charCodeAt(index);
    if (byte === OPEN_BRACE) return slotOfTag(text, index, end) ?? checksumSlot(text, start, end);
    crc = withByte(crc, byte);
  }
  return crc % SLOT_COUNT;
}

function slotOfTag(text: Bytes, start: number, end: number): number | undefined {
  let open = start;
  while (open < end && text.charCodeAt(open) !== OPEN_BRACE) open++;
  let close = open + 1;
  while (close < end && text.charCodeAt(close) !== CLOSE_BRACE) close++;
  return close < end && close > open + 1 ? checksumSlot(text, open + 1, close) : undefined;
}

function checksumSlot(text: Bytes, start: number, end: number): number {
  let crc = 0;
  for (let index = start; index < end; index++) crc = withByte(crc, text.charCodeAt(index));
  return crc % SLOT_COUNT;
}

function withByte(crc: number, byte: number): number {
  return ((crc << 8) & 0xffff) ^ CRC16_TABLE[(crc >> 8) ^ byte];
}

/**
 * Where a key stands in the one order of all keys: its hash slot, then 38 bits of a hash that the seed decides. The key
 * may be a range of a longer text, which spares a flush a string for each key of a block.
 */
export function positionOf(text: Bytes, seed: number, start: number = 0, end: number = text.length): number {
  return slotIn(text, start, end) * POSITIONS_PER_SLOT + keyedHash(text, start, end, seed);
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
function keyedHash(text: Bytes, start: number, end: number, seed: number): number {
  let v0 = seed | 0;
  let v1 = (seed / 2 ** 32) | 0;
  let v2 = v0 ^ 0x6c796765;
  let v3 = v1 ^ 0x74656462;

  const words = ((end - start) >> 2) + 1;
  for (let round = 0; round < words + FINAL_ROUNDS; round++) {
    const word = round < words ? wordAt(text, start + round * 4, end, end - start) : 0;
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
function wordAt(text: Bytes, start: number, end: number, keyLength: number): number {
  if (start + 4 <= end) {
    const low = text.charCodeAt(start) | (text.charCodeAt(start + 1) << 8);
    return low | (text.charCodeAt(start + 2) << 16) | (text.charCodeAt(start + 3) << 24);
  }
  let word = keyLength << 24;
  for (let index = start; index < end; index++) word |= text.charCodeAt(index) << ((index - start) * 8);
  return word;
}

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}
