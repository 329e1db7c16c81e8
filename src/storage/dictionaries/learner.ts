import { BinaryReader } from '../../io/binary.ts';
import type { Bytes } from '../../io/bytes.ts';
import { Compressor, type Compressors, isWorthStoring } from '../disk/codec.ts';
import { asBuffer } from '../in-place.ts';
import type { Lesson } from '../store.ts';
import { type Choice, lessonOf, MAX_CHOICES } from './choices.ts';
import { trainDictionary } from './training.ts';

export const MIN_SAMPLES = 64;
/** Of every so many samples, one is held back from training, to judge the result by. */
const TEST_STRIDE = 4;
const MAX_TESTS = 128;
/** A new dictionary must make values this much smaller than the one that it replaces. */
const MIN_GAIN = 0.05;
/** Training is tried again after this many reviews, or sooner if the values compress this much better or worse. */
const RETRIAL_REVIEWS = 128;
const MAX_DRIFT = 0.1;
const MAX_TRIALS = 64;

export interface Samples {
  /** A prefix and a value, each after its length, for every sample. */
  readonly data: Uint8Array;
  /** How many unflushed values each stands for. */
  readonly weight: number;
}

/** How a prefix's values compressed when a dictionary was last trained for them. */
interface Trial {
  readonly ratio: number;
  readonly sampleCount: number;
  reviewsSince: number;
}

/** Judges the chosen dictionaries against samples, and trains new ones where that pays. */
export class Learner {
  /** By prefix. They only spare work, so a restart may forget them. */
  private readonly trials: Map<Bytes, Trial> = new Map();

  constructor(private readonly compressors: Compressors) {}

  /** `needed` are the dictionaries that stored values use. A choice that has none of those may make way for another. */
  learn(samples: Samples, current: readonly Choice[], needed: readonly Bytes[]): Lesson[] {
    const byPrefix = groupByPrefix(samples);
    const choices = [...current];
    const lessons: Lesson[] = [];
    const indexOf = (prefix: Bytes): number => choices.findIndex((choice) => choice.prefix === prefix);
    const isIdle = ({ prefix, dictionary }: Choice): boolean =>
      prefix !== '' && !byPrefix.has(prefix) && !needed.includes(dictionary);
    const placeFor = (prefix: Bytes): number => {
      if (indexOf(prefix) >= 0) return indexOf(prefix);
      const reserved = prefix !== '' && indexOf('') < 0 ? 1 : 0;
      return choices.length + reserved < MAX_CHOICES ? choices.length : choices.findIndex(isIdle);
    };
    const consider = (prefix: Bytes, values: readonly Buffer[]): void => {
      const inUse = (choices[indexOf(prefix)] ?? choices[indexOf('')])?.dictionary ?? '';
      const dictionary = this.improve(prefix, inUse, values, samples.weight);
      if (dictionary === undefined) return;
      const index = placeFor(prefix);
      choices[index] = { prefix, dictionary };
      lessons.push(lessonOf(index, choices[index]));
    };

    const others: Buffer[] = [];
    for (const [prefix, values] of byPrefix) {
      if (prefix !== '' && values.length >= MIN_SAMPLES && placeFor(prefix) >= 0) consider(prefix, values);
      else if (prefix === '' || indexOf(prefix) < 0) others.push(...values);
    }
    if (others.length >= MIN_SAMPLES) consider('', others);
    this.compressors.keepOnly(choices.map(({ dictionary }) => dictionary));
    return lessons;
  }

  /** A dictionary that is enough of a gain over the one in use, if there is one. */
  private improve(prefix: Bytes, inUse: Bytes, values: readonly Buffer[], weight: number): Bytes | undefined {
    const tests = values.filter((_, index) => index % TEST_STRIDE === 0).slice(0, MAX_TESTS);
    const ratio = ratioOf(this.compressors.of(inUse), tests);
    if (!this.isWorthTraining(prefix, ratio, values.length)) return undefined;

    const dictionary = trainDictionary(values.filter((_, index) => index % TEST_STRIDE !== 0));
    const newRatio = ratioOf(new Compressor(dictionary), tests);
    const savedBytes = (ratio - newRatio) * lengthOf(values) * weight;
    const pays = newRatio < ratio * (1 - MIN_GAIN) && savedBytes > dictionary.length;
    if (this.trials.size >= MAX_TRIALS) this.trials.clear();
    this.trials.set(prefix, { ratio: pays ? newRatio : ratio, sampleCount: values.length, reviewsSince: 0 });
    return pays ? dictionary : undefined;
  }

  private isWorthTraining(prefix: Bytes, ratio: number, sampleCount: number): boolean {
    const trial = this.trials.get(prefix);
    if (trial === undefined || ++trial.reviewsSince >= RETRIAL_REVIEWS) return true;
    return Math.abs(ratio / trial.ratio - 1) > MAX_DRIFT || sampleCount >= 2 * trial.sampleCount;
  }
}

function groupByPrefix({ data }: Samples): Map<Bytes, Buffer[]> {
  const byPrefix = new Map<Bytes, Buffer[]>();
  for (const reader = new BinaryReader(asBuffer(data)); !reader.done;) {
    const prefix = reader.bytes();
    if (!byPrefix.has(prefix)) byPrefix.set(prefix, []);
    byPrefix.get(prefix)!.push(reader.block());
  }
  return byPrefix;
}

/** The length that the values would be stored at, as a share of their own. */
function ratioOf(compressor: Compressor, values: readonly Buffer[]): number {
  const storedBytes = values.reduce((sum, value) => {
    const { length } = compressor.compress(value);
    return sum + (isWorthStoring(length, value.length) ? length : value.length);
  }, 0);
  return storedBytes / lengthOf(values);
}

function lengthOf(values: readonly Buffer[]): number {
  return values.reduce((sum, value) => sum + value.length, 0);
}
