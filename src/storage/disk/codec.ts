import zstd from 'zstd-napi/binding.js';
import { DecodeError } from '../../io/binary.ts';
import { type Bytes, toBuffer } from '../../io/bytes.ts';
import { ReusedBuffer } from '../../io/reused-buffer.ts';
import { copyRange, Span, varintAt, varintLength, writeVarint } from '../in-place.ts';

/** How a block is stored. Codec FIRST_DICTIONARY + n is zstd with the checkpoint's dictionary n. */
export const Codec = { raw: 0, zstd: 1 } as const;
export const FIRST_DICTIONARY = 2;
/** Each group notes the dictionaries that it uses in a mask of this many bits. */
export const MAX_DICTIONARIES = 30;

/** On pages of a few KiB, level 1 is both quicker and smaller. A dictionary repays the deeper search. */
const PLAIN_LEVEL = 1;
const DICTIONARY_LEVEL = 3;
/** Tables of this size stay in the processor's cache, which saves a third of the time and costs 1% in size. */
const DICTIONARY_HASH_LOG = 13;
/** Every frame would begin with these bytes (magic, no options, a window), so the length is stored in their place. */
const FRAME_HEADER = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x00, 0x88]);
/** Compression must save this share of a block to be worth undoing on every read. */
const MIN_SAVING = 0.125;
const SCRATCH_BYTES = 64 * 1024;

const frames: ReusedBuffer = new ReusedBuffer(SCRATCH_BYTES);

export class Compressor {
  private readonly context: zstd.CCtx = new zstd.CCtx();
  private readonly stored: Span = new Span();

  constructor(dictionary: Bytes = '') {
    this.context.setParameter(zstd.CParameter.compressionLevel, dictionary === '' ? PLAIN_LEVEL : DICTIONARY_LEVEL);
    this.context.setParameter(zstd.CParameter.contentSizeFlag, 0);
    this.context.setParameter(zstd.CParameter.dictIDFlag, 0);
    if (dictionary === '') return;
    this.context.setParameter(zstd.CParameter.hashLog, DICTIONARY_HASH_LOG);
    this.context.setParameter(zstd.CParameter.chainLog, DICTIONARY_HASH_LOG - 1);
    this.context.loadDictionary(toBuffer(dictionary));
  }

  /** The result is valid until anything else is compressed or decompressed. */
  compress(raw: Uint8Array): Span {
    const frame = raw.length < SCRATCH_BYTES / 2 ? frames.whole : Buffer.allocUnsafe(zstd.compressBound(raw.length));
    const end = this.context.compress2(frame, raw);
    const start = FRAME_HEADER.length - varintLength(raw.length);
    writeVarint(frame, start, raw.length);
    return this.stored.cover(frame, start, end);
  }
}

/** Keeps a compressor for each dictionary in use, since loading one costs as much as compressing a hundred values. */
export class Compressors {
  private readonly byDictionary: Map<Bytes, Compressor> = new Map();

  of(dictionary: Bytes): Compressor {
    let compressor = this.byDictionary.get(dictionary);
    if (compressor === undefined) this.byDictionary.set(dictionary, (compressor = new Compressor(dictionary)));
    return compressor;
  }

  keepOnly(dictionaries: readonly Bytes[]): void {
    for (const dictionary of this.byDictionary.keys()) {
      if (dictionary !== '' && !dictionaries.includes(dictionary)) this.byDictionary.delete(dictionary);
    }
  }
}

export function isWorthStoring(compressedLength: number, rawLength: number): boolean {
  return compressedLength <= rawLength * (1 - MIN_SAVING);
}

export class Decompressor {
  private readonly context: zstd.DCtx = new zstd.DCtx();
  private readonly loaded: ({ dictionary: Bytes; digested: zstd.DDict } | undefined)[] = [];

  /** Decompresses into the start of `scratch` if the result fits there. A raw block is returned as it is. */
  decompress(stored: Span, codec: number, dictionaries: readonly Bytes[], scratch?: Buffer): Buffer {
    if (codec === Codec.raw) return stored.view();
    const length = rawLengthOf(stored);
    const bodyStart = stored.start + varintLength(length);
    const frame = frameOf(FRAME_HEADER.length + stored.end - bodyStart);
    copyRange(frame, FRAME_HEADER.length, stored.buffer, bodyStart, stored.end);
    copyRange(frame, 0, FRAME_HEADER, 0, FRAME_HEADER.length);

    const raw =
      scratch !== undefined && length <= scratch.length ? scratch.subarray(0, length) : Buffer.allocUnsafe(length);
    const count =
      codec === Codec.zstd
        ? this.context.decompress(raw, frame)
        : this.context.decompressUsingDDict(raw, frame, this.digested(codec - FIRST_DICTIONARY, dictionaries));
    if (count !== length) throw new DecodeError(`a block of ${length} bytes decompressed to ${count}`);
    return raw;
  }

  private digested(slot: number, dictionaries: readonly Bytes[]): zstd.DDict {
    const dictionary = dictionaries[slot];
    if (!dictionary) throw new DecodeError(`a value needs dictionary ${slot}, which the checkpoint lacks`);
    const loaded = this.loaded[slot];
    if (loaded?.dictionary !== dictionary) {
      return (this.loaded[slot] = { dictionary, digested: new zstd.DDict(toBuffer(dictionary)) }).digested;
    }
    // Holding the caller's own string lets the next comparison end at its address.
    loaded.dictionary = dictionary;
    return loaded.digested;
  }
}

/** The length of a compressed block once it is decompressed. */
export function rawLengthOf(stored: Span): number {
  return varintAt(stored.buffer, stored.start);
}

/** Memory of exactly this length, as zstd needs a frame to be in. */
function frameOf(length: number): Buffer {
  return length <= SCRATCH_BYTES ? frames.first(length) : Buffer.allocUnsafe(length);
}
