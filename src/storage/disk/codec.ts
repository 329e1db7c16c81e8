import zstd from 'zstd-napi/binding.js';
import { DecodeError } from '../../io/binary.ts';
import { type Bytes, toBuffer } from '../../io/bytes.ts';
import { varintAt, varintLength, writeVarint } from '../in-place.ts';

/** How a block is stored. Codec FIRST_DICTIONARY + n is zstd with the checkpoint's dictionary n. */
export const Codec = { raw: 0, zstd: 1 } as const;
export const FIRST_DICTIONARY = 2;
/** Each group notes the dictionaries that it uses in a mask of this many bits. */
export const MAX_DICTIONARIES = 30;

/** On pages of a few KiB, level 1 is both quicker and smaller. A dictionary repays the deeper search. */
const PLAIN_LEVEL = 1;
const DICTIONARY_LEVEL = 3;
/** Every frame would begin with these bytes (magic, no options, a window), so the length is stored in their place. */
const FRAME_HEADER = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x00, 0x88]);
const SCRATCH_BYTES = 64 * 1024;

const frameScratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);

export class Compressor {
  private readonly context: zstd.CCtx = new zstd.CCtx();

  constructor(readonly dictionary: Bytes = '') {
    this.context.setParameter(zstd.CParameter.compressionLevel, dictionary === '' ? PLAIN_LEVEL : DICTIONARY_LEVEL);
    this.context.setParameter(zstd.CParameter.contentSizeFlag, 0);
    this.context.setParameter(zstd.CParameter.dictIDFlag, 0);
    if (dictionary !== '') this.context.loadDictionary(toBuffer(dictionary));
  }

  /** The result is valid until anything else is compressed or decompressed. */
  compress(raw: Uint8Array): Buffer {
    const frame = raw.length < SCRATCH_BYTES / 2 ? frameScratch : Buffer.allocUnsafe(zstd.compressBound(raw.length));
    const end = this.context.compress2(frame, raw);
    const start = FRAME_HEADER.length - varintLength(raw.length);
    writeVarint(frame, start, raw.length);
    return frame.subarray(start, end);
  }
}

export class Decompressor {
  private readonly context: zstd.DCtx = new zstd.DCtx();
  private readonly loaded: ({ dictionary: Bytes; digested: zstd.DDict } | undefined)[] = [];

  /** Decompresses into the start of `scratch` if the result fits there. A raw block is returned as it is. */
  decompress(stored: Buffer, codec: number, dictionaries: readonly Bytes[], scratch?: Buffer): Buffer {
    if (codec === Codec.raw) return stored;
    const length = varintAt(stored, 0);
    const body = stored.subarray(varintLength(length));
    const frameLength = FRAME_HEADER.length + body.length;
    const frame =
      frameLength <= SCRATCH_BYTES ? frameScratch.subarray(0, frameLength) : Buffer.allocUnsafe(frameLength);
    frame.set(FRAME_HEADER);
    frame.set(body, FRAME_HEADER.length);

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
    const digested = loaded?.dictionary === dictionary ? loaded.digested : new zstd.DDict(toBuffer(dictionary));
    // Holding the caller's own string lets the next comparison end at its address.
    this.loaded[slot] = { dictionary, digested };
    return digested;
  }
}
