// zstd-napi loads dictionaries but cannot train them, so this builds one in the format of RFC 8878, section 5.
import { BinaryWriter } from '../../io/binary.ts';
import { type Bytes, fromBuffer, toBuffer } from '../../io/bytes.ts';
import { firstIndexWhere } from '../search.ts';
import { describeFseTable, describeHuffmanTable } from './entropy-tables.ts';

/** With its tables and its prefix, a dictionary stays under the 32 KiB that a string may have as its key's body. */
const MAX_CONTENT_BYTES = 31 * 1024;
/** The content takes at most this share of the samples, so that a small store gets a small dictionary. */
const MAX_CONTENT_SHARE = 0.4;
/** How much of the other samples is parsed to learn what the content leaves to be encoded. */
const MAX_PARSED_BYTES = 48 * 1024;
/** The lengths by which zstd's level 3 looks for a match, the one that it prefers first. */
const MATCH_SEEDS = [8, 5];

const DICTIONARY_MAGIC = 0xec30a437;
/** Frames do not name their dictionary, so any id outside the reserved range will do. */
const DICTIONARY_ID = 0x8000;
const INITIAL_OFFSETS = [1, 4, 8];

const counting = (first: number, count: number): number[] => Array.from({ length: count }, (_, step) => first + step);
const doubling = (first: number, count: number): number[] => counting(0, count).map((step) => first * 2 ** step);
/** The least value of each code. */
const LITERAL_LENGTH_CODES = [...counting(0, 16), 16, 18, 20, 22, 24, 28, 32, 40, 48, ...doubling(64, 11)];
const MATCH_LENGTH_CODES = [
  ...counting(3, 32),
  35,
  37,
  39,
  41,
  43,
  47,
  51,
  59,
  67,
  83,
  99,
  ...doubling(128, 10).map((base) => base + 3),
];
const OFFSET_CODES = doubling(1, 19).map((base) => base - 3);

/** How often each byte and each code occurs. */
class Statistics {
  readonly literals: number[] = Array.from({ length: 256 }, () => 0);
  readonly literalLengths: number[] = LITERAL_LENGTH_CODES.map(() => 0);
  readonly matchLengths: number[] = MATCH_LENGTH_CODES.map(() => 0);
  readonly offsets: number[] = OFFSET_CODES.map(() => 0);
  private readonly starts: Map<Bytes, number> = new Map();

  constructor(private readonly content: Bytes) {
    for (const length of MATCH_SEEDS) {
      for (let start = 0; start + length <= content.length; start++)
        this.starts.set(content.slice(start, start + length), start);
    }
  }

  /** Parses a value much as zstd will: greedily, into matches in the content and the literals between them. */
  add(value: Bytes): void {
    let literalLength = 0;
    for (let at = 0; at < value.length;) {
      const start = this.matchFor(value, at);
      if (start === undefined) {
        this.literals[value.charCodeAt(at++)]++;
        literalLength++;
        continue;
      }
      let length = 0;
      while (at + length < value.length && value[at + length] === this.content[start + length]) length++;
      this.literalLengths[codeOf(LITERAL_LENGTH_CODES, literalLength)]++;
      this.matchLengths[codeOf(MATCH_LENGTH_CODES, length)]++;
      this.offsets[codeOf(OFFSET_CODES, this.content.length - start + at)]++;
      literalLength = 0;
      at += length;
    }
  }

  private matchFor(value: Bytes, at: number): number | undefined {
    const [long, short] = MATCH_SEEDS;
    return this.starts.get(value.slice(at, at + long)) ?? this.starts.get(value.slice(at, at + short));
  }
}

/**
 * A dictionary for values like these: some of them as content to refer to, and entropy tables fitted to the rest. A
 * short value cannot pay for tables of its own, so without these its digits and letters would stay at 8 bits each.
 */
export function trainDictionary(samples: readonly Buffer[]): Bytes {
  const values = samples.map(fromBuffer);
  const totalBytes = values.reduce((sum, value) => sum + value.length, 0);
  // zstd would take plain content that began with its magic number for a dictionary with tables.
  let content = '\0';
  while (content.length < Math.min(MAX_CONTENT_BYTES, totalBytes * MAX_CONTENT_SHARE)) content += values.pop();
  content = content.slice(0, MAX_CONTENT_BYTES);

  const statistics = new Statistics(content);
  for (let parsedBytes = 0; values.length > 0 && parsedBytes < MAX_PARSED_BYTES;) {
    parsedBytes += values.at(-1)!.length;
    statistics.add(values.pop()!);
  }
  const literals = describeHuffmanTable(statistics.literals);
  if (literals === undefined || content.length < Math.max(...INITIAL_OFFSETS)) return content;

  const writer = new BinaryWriter().uint32(DICTIONARY_MAGIC).uint32(DICTIONARY_ID).raw(literals);
  writer.raw(describeFseTable(statistics.offsets, 8));
  writer.raw(describeFseTable(statistics.matchLengths, 9)).raw(describeFseTable(statistics.literalLengths, 9));
  for (const offset of INITIAL_OFFSETS) writer.uint32(offset);
  return fromBuffer(writer.raw(toBuffer(content)).view());
}

function codeOf(codes: readonly number[], value: number): number {
  return firstIndexWhere(codes.length, (code) => codes[code] > value) - 1;
}
