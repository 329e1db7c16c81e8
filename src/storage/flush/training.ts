import type { Bytes } from '../../io/bytes.ts';

const MAX_DICTIONARY_BYTES = 32 * 1024;
/** A dictionary takes at most this share of the samples, so that a small store gets a small one. */
const MAX_SAMPLE_SHARE = 0.25;

/** A zstd dictionary for values like these. */
export function trainDictionary(samples: readonly Buffer[]): Bytes {
  const all = Buffer.concat(samples);
  const content = all.subarray(0, Math.min(MAX_DICTIONARY_BYTES, Math.ceil(all.length * MAX_SAMPLE_SHARE)));
  // zstd would take content that began with its magic number for a dictionary with tables.
  return `\0${content.toString('latin1')}`;
}
