/** The Jones polynomial, reflected, in two halves: JavaScript has no fast 64-bit integers. */
const POLYNOMIAL_HIGH = 0x95ac9329;
const POLYNOMIAL_LOW = 0xac4bc9b5;

export const CHECKSUM_BYTES = 8;

/** At `256 * n + byte`: what that byte adds to the checksum when n more follow it. */
const HIGH = new Int32Array(256 * CHECKSUM_BYTES);
const LOW = new Int32Array(256 * CHECKSUM_BYTES);

for (let byte = 0; byte < 256; byte++) {
  let [high, low] = [0, byte];
  for (let row = byte; row < LOW.length; row += 256) {
    for (let bit = 0; bit < 8; bit++) {
      const mask = -(low & 1);
      low = ((low >>> 1) | (high << 31)) ^ (POLYNOMIAL_LOW & mask);
      high = (high >>> 1) ^ (POLYNOMIAL_HIGH & mask);
    }
    HIGH[row] = high;
    LOW[row] = low;
  }
}

/** What the four bytes of `word` add, when `following` more come after them. */
function shareOf(table: Int32Array, word: number, following: number): number {
  const row = following << 8;
  return (
    table[row + 768 + (word & 0xff)] ^
    table[row + 512 + ((word >>> 8) & 0xff)] ^
    table[row + 256 + ((word >>> 16) & 0xff)] ^
    table[row + (word >>> 24)]
  );
}

/** The checksum that ends an RDB file or a DUMP payload. */
export class Crc64 {
  private high: number = 0;
  private low: number = 0;

  update(data: Uint8Array): this {
    const words = new DataView(data.buffer, data.byteOffset, data.length);
    let { high, low } = this;
    let offset = 0;
    for (; offset + CHECKSUM_BYTES <= data.length; offset += CHECKSUM_BYTES) {
      const first = low ^ words.getInt32(offset, true);
      const second = high ^ words.getInt32(offset + 4, true);
      low = shareOf(LOW, first, 4) ^ shareOf(LOW, second, 0);
      high = shareOf(HIGH, first, 4) ^ shareOf(HIGH, second, 0);
    }
    for (; offset < data.length; offset++) {
      const index = (low ^ data[offset]) & 0xff;
      low = ((low >>> 8) | (high << 24)) ^ LOW[index];
      high = (high >>> 8) ^ HIGH[index];
    }
    this.high = high;
    this.low = low;
    return this;
  }

  digest(): Buffer {
    const digest = Buffer.alloc(CHECKSUM_BYTES);
    digest.writeInt32LE(this.low, 0);
    digest.writeInt32LE(this.high, 4);
    return digest;
  }
}
