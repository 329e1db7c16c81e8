import { crc32c } from '@node-rs/crc32';

/** Up to this length, a loop in JavaScript beats making a view of the bytes and calling native code. */
const SHORT_BYTES = 160;
const CASTAGNOLI = 0x82f63b78;
const SLICES = 8;

/** Entry 256n + b is the remainder of the byte b followed by n zeros, so that eight bytes take one step. */
const TABLE = new Int32Array(SLICES * 256);
for (let index = 0; index < TABLE.length; index++) {
  let remainder = index < 256 ? index : TABLE[index - 256];
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? CASTAGNOLI : 0);
  TABLE[index] = remainder;
}

/** The CRC-32C of a range. */
export function checksumOf(buffer: Buffer, start: number, end: number): number {
  if (end - start > SHORT_BYTES) return crc32c(end - start === buffer.length ? buffer : buffer.subarray(start, end));

  let crc = -1;
  let at = start;
  for (; at + SLICES <= end; at += SLICES) {
    crc =
      TABLE[0x700 + ((crc ^ buffer[at]) & 0xff)] ^
      TABLE[0x600 + (((crc >>> 8) ^ buffer[at + 1]) & 0xff)] ^
      TABLE[0x500 + (((crc >>> 16) ^ buffer[at + 2]) & 0xff)] ^
      TABLE[0x400 + ((crc >>> 24) ^ buffer[at + 3])] ^
      TABLE[0x300 + buffer[at + 4]] ^
      TABLE[0x200 + buffer[at + 5]] ^
      TABLE[0x100 + buffer[at + 6]] ^
      TABLE[buffer[at + 7]];
  }
  for (; at < end; at++) crc = TABLE[(crc ^ buffer[at]) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
}
