// The two kinds of table in a zstd dictionary (RFC 8878, section 4). In both, every symbol gets a code: zstd only
// uses a dictionary's table unchecked, and so for short values at all, if the table can encode anything.
import { compress } from 'zstd-napi';

const MODEL_BYTES = 32 * 1024;
const FRAME_HEADER_BYTES = 6;
const BLOCK_HEADER_BYTES = 3;
const COMPRESSED = 2;
/** The length of a compressed literals section's header, by its size format. */
const LITERALS_HEADER_BYTES = [3, 3, 4, 5];
const MIN_ACCURACY_LOG = 5;

/**
 * Describes a Huffman table for bytes with these counts, or gives undefined if they are too even for one to pay. It has
 * zstd build the table, by compressing shuffled bytes in the same proportions, and lifts it out of the frame.
 */
export function describeHuffmanTable(counts: readonly number[]): Buffer | undefined {
  const model = Buffer.concat(normalize(counts, MODEL_BYTES).map((count, byte) => Buffer.alloc(count, byte)));
  for (let index = model.length - 1, state = 1; index > 0; index--) {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    const other = (state >>> 8) % (index + 1);
    [model[index], model[other]] = [model[other], model[index]];
  }

  const frame = compress(model, { compressionLevel: 1, minMatch: 7, contentSizeFlag: false });
  const block = frame.subarray(FRAME_HEADER_BYTES);
  const literals = block.subarray(BLOCK_HEADER_BYTES);
  if (((block[0] >> 1) & 3) !== COMPRESSED || (literals[0] & 3) !== COMPRESSED) return undefined;
  const description = literals.subarray(LITERALS_HEADER_BYTES[(literals[0] >> 2) & 3]);
  // Weights for all 256 bytes are always compressed, and then the first byte is their length.
  return description.subarray(0, 1 + description[0]);
}

/** Describes an FSE table of 2^accuracyLog states for symbols with these counts. */
export function describeFseTable(counts: readonly number[], accuracyLog: number): Buffer {
  const bits: number[] = [];
  const write = (value: number, width: number): void => {
    for (let bit = 0; bit < width; bit++) bits.push((value >> bit) & 1);
  };

  write(accuracyLog - MIN_ACCURACY_LOG, 4);
  let remaining = 2 ** accuracyLog + 1;
  for (const share of normalize(counts, 2 ** accuracyLog)) {
    // A value needs as many bits as what remains does, and the smallest values save one.
    const width = 32 - Math.clz32(remaining);
    const shortValues = 2 ** width - 1 - remaining;
    const value = share + 1;
    if (value < shortValues) write(value, width - 1);
    else write(value >= 2 ** (width - 1) ? value + shortValues : value, width);
    remaining -= share;
  }

  const description = Buffer.alloc(Math.ceil(bits.length / 8));
  for (const [index, bit] of bits.entries()) description[index >> 3] |= bit << (index & 7);
  return description;
}

/** Scales counts so that each is at least 1 and they add up to `total`. */
function normalize(counts: readonly number[], total: number): number[] {
  const sum = Math.max(
    1,
    counts.reduce((a, b) => a + b),
  );
  const shares = counts.map((count) => 1 + Math.floor((count / sum) * (total - counts.length)));
  shares[shares.indexOf(Math.max(...shares))] += total - shares.reduce((a, b) => a + b);
  return shares;
}
