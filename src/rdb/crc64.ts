/** The Jones polynomial, reflected, in two halves: JavaScript has no fast 64-bit integers. */
const POLYNOMIAL_HIGH = 0x95ac9329;
const POLYNOMIAL_LOW = 0xac4bc9b5;

export const CHECKSUM_BYTES = 8;

const HIGH = new Int32Array(256);
const LOW = new Int32Array(256);
for (let byte = 0; byte < 256; byte++) {
  let [high, low] = [0, byte];
  for (let bit = 0; bit < 8; bit++) {
    const mask = -(low & 1);
    low = ((low >>> 1) | (high << 31)) ^ (POLYNOMIAL_LOW & mask);
    high = (high >>> 1) ^ (POLYNOMIAL_HIGH & mask);
  }
  [HIGH[byte], LOW[byte]] = [high, low];
}

/** The checksum that ends an RDB file or a DUMP payload. */
export class Crc64 {
  private high: number = 0;
  private low: number = 0;

  update(data: Uint8Array): this {
    let { high, low } = this;
    for (let offset = 0; offset < data.length; offset++) {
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
