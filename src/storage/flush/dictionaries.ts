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
/** Training is tried again after this many flushes, or sooner if the values compress differently. */
const RETRIAL_FLUSHES = 32;
const MAX_TRIALS = 64;
/** Compression must save this share of a block to be worth undoing on every read. */
const MIN_SAVING = 0.125;

const COLON = 0x3a;

export interface EncodedValue {
  readonly codec: number;
  /** Valid until the next value is encoded. */
  readonly stored: Uint8Array;
}

/** How a prefix's values compressed when a dictionary was last trained for them. */
interface Trial {
  readonly ratio: number;
  readonly sampleCount: number;
  flushesSince: number;
}

/** What one flush leaves for the next, to spare it work. Nothing depends on it. */
export class Experience {
  /** By dictionary. */
  readonly compressors: Map<Bytes, Compressor> = new Map();
  /** By prefix. */
  readonly trials: Map<Bytes, Trial> = new Map();
}

/** Chooses how the values of one flush are compressed, and learns new dictionaries from them where that pays. */
export class Dictionaries {
  inputBytes: number = 0;
  outputBytes: number = 0;
  private readonly slots: Bytes[];
  private readonly prefixes: Map<Bytes, number>;
  private readonly compressors: Map<Bytes, Compressor>;
  private readonly trials: Map<Bytes, Trial>;
  private readonly incompressible: Set<Bytes> = new Set();

  constructor(
    base: Checkpoint,
    experience: Experience,
    private readonly enabled: boolean,
  ) {
    this.compressors = experience.compressors;
    this.trials = experience.trials;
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
      if (this.incompressible.has(prefix)) return this.counted(value, Codec.raw, value);
      slot = this.slotFor(prefix);
    }
    return this.compress(value, slot);
  }

  compress(value: Uint8Array, slot?: number): EncodedValue {
    const stored = this.enabled ? this.compressor(slot).compress(value) : value;
    if (stored.length > value.length * (1 - MIN_SAVING)) return this.counted(value, Codec.raw, value);
    return this.counted(value, slot === undefined ? Codec.zstd : FIRST_DICTIONARY + slot, stored);
  }

  /** What the next checkpoint keeps: the dictionaries in the mask, which are those that some value still needs. */
  keep(mask: number): Pick<Checkpoint, 'dictionaries' | 'prefixes'> {
    const dictionaries = this.slots.map((dictionary, slot) => (mask & (1 << slot) ? dictionary : ''));
    for (const [prefix, slot] of this.prefixes) if (dictionaries[slot] === '') this.trials.delete(prefix);
    for (const dictionary of this.compressors.keys()) {
      if (dictionary !== '' && !dictionaries.includes(dictionary)) this.compressors.delete(dictionary);
    }
    return { dictionaries, prefixes: [...this.prefixes].filter(([, slot]) => dictionaries[slot] !== '') };
  }

  private counted(value: Uint8Array, codec: number, stored: Uint8Array): EncodedValue {
    this.inputBytes += value.length;
    this.outputBytes += stored.length;
    return { codec, stored };
  }

  private review(prefix: Bytes, values: readonly Buffer[], weight: number): void {
    const tests = values.filter((_, index) => index % TEST_STRIDE === 0).slice(0, MAX_TESTS);
    let ratio = ratioOf(this.compressor(this.slotFor(prefix)), tests);

    if (this.isWorthTraining(prefix, ratio, values.length)) {
      const candidate = new Compressor(trainDictionary(values.filter((_, index) => index % TEST_STRIDE !== 0)));
      const candidateRatio = ratioOf(candidate, tests);
      const savedBytes = (ratio - candidateRatio) * lengthOf(values) * weight;
      const pays = candidateRatio < ratio * (1 - MIN_GAIN) && savedBytes > candidate.dictionary.length;
      if (pays && this.adopt(prefix, candidate)) ratio = candidateRatio;
      if (this.trials.size >= MAX_TRIALS) this.trials.clear();
      this.trials.set(prefix, { ratio, sampleCount: values.length, flushesSince: 0 });
    }
    if (ratio === 1) this.incompressible.add(prefix);
  }

  private isWorthTraining(prefix: Bytes, ratio: number, sampleCount: number): boolean {
    const trial = this.trials.get(prefix);
    if (trial === undefined || ++trial.flushesSince >= RETRIAL_FLUSHES) return true;
    return Math.abs(ratio / trial.ratio - 1) > MIN_GAIN || sampleCount >= 2 * trial.sampleCount;
  }

  /** Returns false if old values still need every slot. */
  private adopt(prefix: Bytes, compressor: Compressor): boolean {
    const slot = this.slots.includes('') ? this.slots.indexOf('') : this.slots.length;
    if (slot >= MAX_DICTIONARIES) return false;
    this.slots[slot] = compressor.dictionary;
    this.prefixes.set(prefix, slot);
    this.compressors.set(compressor.dictionary, compressor);
    return true;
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

/** The length that the values would be stored at, as a share of their own. */
function ratioOf(compressor: Compressor, values: readonly Buffer[]): number {
  const storedBytes = values.reduce((sum, value) => {
    const { length } = compressor.compress(value);
    return sum + (length > value.length * (1 - MIN_SAVING) ? value.length : length);
  }, 0);
  return storedBytes / lengthOf(values);
}

function lengthOf(values: readonly Buffer[]): number {
  return values.reduce((sum, value) => sum + value.length, 0);
}

/** A key's prefix is what comes before its first colon; it is empty if there is none near the start. */
function prefixOf({ buffer, keyStart, keyEnd }: KeyRecord): Bytes {
  const limit = Math.min(keyEnd, keyStart + MAX_PREFIX_BYTES);
  for (let offset = keyStart; offset < limit; offset++) {
    if (buffer[offset] === COLON) return buffer.toString('latin1', keyStart, offset);
  }
  return '';
}
