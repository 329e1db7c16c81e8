import type { Bytes } from '../../io/bytes.ts';
import { type Choice, MAX_DICTIONARY_VALUE_BYTES, hasPrefix } from '../dictionaries/choices.ts';
import {
  Codec,
  type Compressor,
  type Compressors,
  Decompressor,
  FIRST_DICTIONARY,
  isWorthStoring,
  MAX_DICTIONARIES,
  rawLengthOf,
} from '../disk/codec.ts';
import { Span } from '../in-place.ts';
import { type KeyRecord, Shape } from '../record.ts';
import type { FlushJob } from './job.ts';

/** After this many short values in a row that did not compress, only one in so many is tried, until one does. */
const PATIENCE = 32;

/** Valid until the next value or page is encoded. */
export interface Encoded {
  codec: number;
  stored: Span;
}

interface Method {
  readonly codec: number;
  readonly compressor: Compressor;
}

/** How the short values of one prefix are compressed. */
interface Route extends Choice {
  /** Undefined until a value needs it. */
  method: Method | undefined;
  failures: number;
}

/** Compresses the values and pages of one flush, and gives each dictionary that they use a slot in the checkpoint. */
export class Compression {
  inputBytes: number = 0;
  outputBytes: number = 0;
  private readonly slots: Bytes[];
  private readonly plain: Method;
  private readonly routes: Route[];
  private readonly otherwise: Route;
  /** What each codec of the generation's compressed records is here. */
  private readonly carriedCodecs: (number | undefined)[] = [Codec.raw, Codec.zstd];
  private decompressor: Decompressor | undefined = undefined;
  private readonly span: Span = new Span();
  private readonly encoded: Encoded = { codec: Codec.raw, stored: this.span };

  constructor(
    private readonly job: FlushJob,
    slots: readonly Bytes[],
    private readonly compressors: Compressors,
    private readonly enabled: boolean,
  ) {
    const routeOf = ({ prefix, dictionary }: Choice): Route => ({ prefix, dictionary, method: undefined, failures: 0 });
    compressors.keepOnly(job.choices.map(({ dictionary }) => dictionary));
    this.slots = [...slots];
    this.plain = { codec: Codec.zstd, compressor: compressors.of('') };
    this.routes = job.choices.filter(({ prefix }) => prefix !== '').map(routeOf);
    this.otherwise = routeOf(job.choices.find(({ prefix }) => prefix === '') ?? { prefix: '', dictionary: '' });
  }

  encodeValue(record: KeyRecord): Encoded {
    if (record.shape === Shape.compressed) return this.passOn(record);
    return this.encode(record, this.span.cover(record.buffer, record.payloadStart, record.end));
  }

  encodePage(page: Buffer): Encoded {
    return this.compress(this.span.cover(page), this.plain);
  }

  /** What the next checkpoint keeps: the dictionaries in the mask, which are those that some value still needs. */
  keep(mask: number): Bytes[] {
    return this.slots.map((dictionary, slot) => (mask & (1 << slot) ? dictionary : ''));
  }

  /** A value that a transfer brought is stored as it came, unless its dictionary finds no slot. */
  private passOn(record: KeyRecord): Encoded {
    const { carried } = this.job;
    const theirs = record.buffer[record.payloadStart];
    const stored = this.span.cover(record.buffer, record.payloadStart + 1, record.end);
    const codec = (this.carriedCodecs[theirs] ??= this.codecOf(carried[theirs - FIRST_DICTIONARY]));
    if (this.enabled && (codec === Codec.zstd) === (theirs === Codec.zstd))
      return this.counted(rawLengthOf(stored), codec, stored);
    const value = (this.decompressor ??= new Decompressor()).decompress(stored, theirs, carried);
    return this.encode(record, this.span.cover(value));
  }

  private encode(record: KeyRecord, value: Span): Encoded {
    if (value.length > MAX_DICTIONARY_VALUE_BYTES) return this.compress(value, this.plain);

    const route = this.routeOf(record);
    const isHopeless = route.failures++ >= PATIENCE && route.failures % PATIENCE !== 0;
    if (isHopeless) return this.counted(value.length, Codec.raw, value);
    const encoded = this.compress(value, (route.method ??= this.methodOf(route.dictionary)));
    if (encoded.codec !== Codec.raw) route.failures = 0;
    return encoded;
  }

  private routeOf(record: KeyRecord): Route {
    for (const route of this.routes) if (hasPrefix(record, route.prefix)) return route;
    return this.otherwise;
  }

  private compress(value: Span, { codec, compressor }: Method): Encoded {
    const { length } = value;
    const stored = this.enabled ? compressor.compress(value.view()) : value;
    return isWorthStoring(stored.length, length)
      ? this.counted(length, codec, stored)
      : this.counted(length, Codec.raw, value);
  }

  private methodOf(dictionary: Bytes): Method {
    const codec = this.codecOf(dictionary);
    return codec === Codec.zstd ? this.plain : { codec, compressor: this.compressors.of(dictionary) };
  }

  /** Plain zstd if there is no dictionary, or old values still need every slot. */
  private codecOf(dictionary: Bytes): number {
    const { slots } = this;
    if (dictionary === '') return Codec.zstd;
    const slot = [slots.indexOf(dictionary), slots.indexOf(''), slots.length].find((index) => index >= 0)!;
    if (slot >= MAX_DICTIONARIES) return Codec.zstd;
    slots[slot] = dictionary;
    return FIRST_DICTIONARY + slot;
  }

  private counted(rawLength: number, codec: number, stored: Span): Encoded {
    this.inputBytes += rawLength;
    this.outputBytes += stored.length;
    this.encoded.codec = codec;
    this.encoded.stored = stored;
    return this.encoded;
  }
}
