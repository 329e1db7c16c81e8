import type { Bytes } from '../../io/bytes.ts';
import type { Checkpoint } from '../disk/checkpoint.ts';
import { Codec, Compressor, FIRST_DICTIONARY, MAX_DICTIONARIES } from '../disk/codec.ts';
import type { KeyRecord } from '../record.ts';
import { trainDictionary } from './training.ts';

/** A longer value has enough context of its own. */
export const MAX_DICTIONARY_VALUE_BYTES = 8192;
const MAX_PREFIX_BYTES = 32;
/** At most this many prefixes have a dictionary of their own. The rest share one, under the empty prefix. */
const MAX_PREFIXES = 12;
const MIN_SAMPLES = 64;
/** Of every so many samples, one is held back from training, to judge the result by. */
const TEST_STRIDE = 4;
const MAX_TESTS = 128;
/** A new dictionary must make values this much smaller than the one that it replaces. */
const MIN_GAIN = 0.1;
/** Compression must save this share of a block to be worth undoing on every read. */
export const MIN_SAVING = 0.125;

const COLON = 0x3a;

export interface EncodedValue {
  readonly codec: number;
  /** Valid until the next value is encoded. */
  readonly stored: Uint8Array;
}

/** Compressors by dictionary. Making one costs as much as a hundred values, so they are kept between flushes. */
export type Compressors = Map<Bytes, Compressor>;

/** Chooses how the values of one flush are compressed, and learns new dictionaries from them where that pays. */
export class Dictionaries {
  private readonly slots: Bytes[];
  private readonly prefixes: Map<Bytes, number>;
  private readonly incompressible: Set<Bytes> = new Set();

  constructor(
    base: Checkpoint,
    private readonly compressors: Compressors,
  ) {
    this.slots = [...base.dictionaries];
    this.prefixes = new Map(base.prefixes);
  }

  /** Each sample stands for `weight` values of this flush. */
  learn(samples: readonly { record: KeyRecord; value: Buffer }[], weight: number): void {
    const byPrefix = new Map<Bytes, Buffer[]>();
    for (const { record, value } of samples) {
      const prefix = prefixOf(record);
      const values = byPrefix.get(prefix) ?? [];
      byPrefix.set(prefix, values);
      values.push(value);
    }

    const others: Buffer[] = [];
    for (const [prefix, values] of byPrefix) {
      const hasRoom = this.prefixes.has(prefix) || this.prefixes.size < MAX_PREFIXES;
      if (prefix !== '' && hasRoom && values.length >= MIN_SAMPLES) this.review(prefix, values, weight);
      else if (!this.prefixes.has(prefix) || prefix === '') others.push(...values);
    }
    if (others.length >= MIN_SAMPLES) this.review('', others, weight);
  }

  encode(record: KeyRecord, value: Uint8Array): EncodedValue {
    let slot: number | undefined;
    if (value.length <= MAX_DICTIONARY_VALUE_BYTES) {
      const prefix = prefixOf(record);
      if (this.incompressible.has(prefix)) return { codec: Codec.raw, stored: value };
      slot = this.slotFor(prefix);
    }
    return this.compress(value, slot);
  }

  compress(value: Uint8Array, slot?: number): EncodedValue {
    const stored = this.compressor(slot).compress(value);
    if (stored.length > value.length * (1 - MIN_SAVING)) return { codec: Codec.raw, stored: value };
    return { codec: slot === undefined ? Codec.zstd : FIRST_DICTIONARY + slot, stored };
  }

  /** What the next checkpoint keeps: the dictionaries in the mask, which are those that some value still needs. */
  keep(mask: number): Pick<Checkpoint, 'dictionaries' | 'prefixes'> {
    const dictionaries = this.slots.map((dictionary, slot) => (mask & (1 << slot) ? dictionary : ''));
    for (const dictionary of this.compressors.keys()) {
      if (dictionary !== '' && !dictionaries.includes(dictionary)) this.compressors.delete(dictionary);
    }
    return { dictionaries, prefixes: [...this.prefixes].filter(([, slot]) => dictionaries[slot] !== '') };
  }

  private review(prefix: Bytes, values: readonly Buffer[], weight: number): void {
    const tests = values.filter((_, index) => index % TEST_STRIDE === 0).slice(0, MAX_TESTS);
    const dictionary = trainDictionary(values.filter((_, index) => index % TEST_STRIDE !== 0));
    const candidate = new Compressor(dictionary);
    const rawBytes = tests.reduce((sum, value) => sum + value.length, 0);
    const currentBytes = storedBytes(this.compressor(this.slotFor(prefix)), tests);
    const candidateBytes = storedBytes(candidate, tests);

    const savedBytes = ((currentBytes - candidateBytes) / tests.length) * values.length * weight;
    const slot = this.slots.includes('') ? this.slots.indexOf('') : this.slots.length;
    if (candidateBytes < currentBytes * (1 - MIN_GAIN) && savedBytes > dictionary.length && slot < MAX_DICTIONARIES) {
      this.slots[slot] = dictionary;
      this.prefixes.set(prefix, slot);
      this.compressors.set(dictionary, candidate);
    } else if (currentBytes === rawBytes) {
      this.incompressible.add(prefix);
    }
  }

  private slotFor(prefix: Bytes): number | undefined {
    return this.prefixes.get(prefix) ?? this.prefixes.get('');
  }

  private compressor(slot: number | undefined): Compressor {
    const dictionary = slot === undefined ? '' : this.slots[slot];
    let compressor = this.compressors.get(dictionary);
    if (compressor === undefined) this.compressors.set(dictionary, (compressor = new Compressor(dictionary)));
    return compressor;
  }
}

function storedBytes(compressor: Compressor, values: readonly Buffer[]): number {
  return values.reduce((sum, value) => {
    const { length } = compressor.compress(value);
    return sum + (length > value.length * (1 - MIN_SAVING) ? value.length : length);
  }, 0);
}

/** A key's prefix is what comes before its first colon; it is empty if there is none near the start. */
function prefixOf({ buffer, keyStart, keyEnd }: KeyRecord): Bytes {
  const limit = Math.min(keyEnd, keyStart + MAX_PREFIX_BYTES);
  for (let offset = keyStart; offset < limit; offset++) {
    if (buffer[offset] === COLON) return buffer.toString('latin1', keyStart, offset);
  }
  return '';
}
