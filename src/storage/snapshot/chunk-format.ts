import { BinaryReader, BinaryWriter, DecodeError } from '../../io/binary.ts';
import { type Bytes, readBytes } from '../../io/bytes.ts';
import { checksumOf } from '../disk/checksum.ts';
import { Codec, FIRST_DICTIONARY, MAX_DICTIONARIES } from '../disk/codec.ts';
import { appendRange, Span } from '../in-place.ts';
import type { KeyRecord, RecordFields } from '../record.ts';
import { type Element, type KeyRef, SPACE_COUNT, type Tree } from '../store.ts';

/** The first byte of every chunk. */
const CHUNK_VERSION = 1;
const CHECKSUM_BYTES = 4;
/** Dictionaries may take this share of a chunk. The values of one that does not fit go as plain ones. */
const MAX_DICTIONARY_SHARE = 0.25;
/** A chunk's buffer starts no larger than this, plus room for the record that fills it. It is never of Node's pool, so a thread can give it away. */
const MAX_RESERVED_BYTES = 1024 * 1024;
const LAST_RECORD_BYTES = 64 * 1024;

export const RecordType = { value: 0, tree: 1, elements: 2, dictionary: 3 } as const;
const RECORD_TYPES = 4;
const EXPIRES = 0x10;
const REMINDS = 0x20;
const COMPRESSED = 0x40;
const TYPE_MASK = 0x0f;

/** Builds one chunk. Values go as they are stored, so each chunk brings the dictionaries that its own values need. */
export class ChunkWriter {
  readonly writer: BinaryWriter;
  /** A bit for each dictionary that has been written. */
  private written: number = 0;
  private dictionaryBytes: number = 0;

  constructor(
    private readonly dictionaries: readonly Bytes[],
    private readonly maxBytes: number,
  ) {
    this.writer = new BinaryWriter(Math.min(maxBytes, MAX_RESERVED_BYTES) + LAST_RECORD_BYTES).uint8(CHUNK_VERSION);
  }

  get isFull(): boolean {
    return this.writer.length > Math.max(1, this.maxBytes);
  }

  /** Whether the next value may have this codec. It writes the codec's dictionary, if that is new and fits. */
  admit(codec: number): boolean {
    const slot = codec - FIRST_DICTIONARY;
    if (slot < 0 || this.written & (1 << slot)) return true;
    const dictionary = this.dictionaries[slot];
    if (this.dictionaryBytes + dictionary.length > this.maxBytes * MAX_DICTIONARY_SHARE) return false;
    this.writer.uint8(RecordType.dictionary).uint8(slot).bytes(dictionary);
    this.written |= 1 << slot;
    this.dictionaryBytes += dictionary.length;
    return true;
  }

  writeValue(space: number, record: KeyRecord, codec: number, stored: Span): void {
    const { writer } = this;
    const start = writer.length;
    writeKeyHead(writer, space, record);
    if (codec === Codec.raw) writer.varint(stored.length);
    else writer.varint(1 + stored.length).uint8(codec).buffer[start] |= COMPRESSED;
    appendRange(writer, stored.buffer, stored.start, stored.end);
  }

  /** Writes elements from `rank` on, at least one, until the chunk is full. Returns how many. */
  writeElements({ space, key }: KeyRef, tree: Tree, rank: number): number {
    const { writer } = this;
    const elements: Element[] = [];
    let room = this.maxBytes - writer.length;
    for (const element of tree.ascend(rank, tree.size)) {
      elements.push(element);
      room -= element.key.length + element.value.length + 2;
      if (room <= 0) break;
    }
    writer.uint8(RecordType.elements).uint8(space).bytes(key).varint(rank).varint(elements.length);
    for (const element of elements) writer.bytes(element.key).bytes(element.value);
    return elements.length;
  }

  finish(): Buffer {
    const { writer } = this;
    return writer.uint32(checksumOf(writer.buffer, 0, writer.length)).view();
  }
}

/** Writes all of a key's record but its body, which must follow as a block. */
export function writeKeyHead(writer: BinaryWriter, space: number, record: KeyRecord, treeSize?: number): BinaryWriter {
  const { buffer, keyStart, keyEnd, kind, expiresAt, remindAt } = record;
  const type = treeSize === undefined ? RecordType.value : RecordType.tree;
  writer.uint8(type | (expiresAt === 0 ? 0 : EXPIRES) | (remindAt === 0 ? 0 : REMINDS));
  appendRange(writer.uint8(space).varint(keyEnd - keyStart), buffer, keyStart, keyEnd);
  writer.uint8(kind);
  if (expiresAt !== 0) writer.double(expiresAt);
  if (remindAt !== 0) writer.double(remindAt);
  return treeSize === undefined ? writer : writer.varint(treeSize);
}

/** Goes through the records of a `SnapshotChunk`'s data. Throws DecodeError where it is malformed or of a newer version. */
export class ChunkCursor implements RecordFields {
  /** By slot, as the codecs of its values name them: those that have been passed. */
  readonly dictionaries: Bytes[] = Array.from({ length: MAX_DICTIONARIES }, () => '');
  type: number = RecordType.value;
  space: number = 0;
  kind: number = 0;
  expiresAt: number = 0;
  remindAt: number = 0;
  /** A tree's header, or a value. One that is compressed begins with its codec. */
  readonly body: Span = new Span();
  codec: number = Codec.raw;
  /** The rank of a run's first element. */
  rank: number = 0;
  /** How many elements a tree or a run has. */
  count: number = 0;
  private readonly reader: BinaryReader;
  private keyStart: number = 0;
  private keyEnd: number = 0;

  constructor(private readonly data: Buffer) {
    const reader = (this.reader = new BinaryReader(data, 0, data.length - CHECKSUM_BYTES));
    const version = reader.uint8();
    if (version !== CHUNK_VERSION) {
      throw new DecodeError(`a snapshot chunk has format ${version}, and this Velo reads format ${CHUNK_VERSION}`);
    }
    if (checksumOf(data, 0, reader.end) !== data.readUInt32LE(reader.end)) {
      throw new DecodeError('a snapshot chunk has the wrong checksum');
    }
  }

  rewind(): void {
    this.reader.offset = 1;
    this.dictionaries.fill('');
  }

  /** Moves to the next key or run of elements, if there is one. */
  next(): boolean {
    const { reader } = this;
    while (!reader.done) {
      const flags = reader.uint8();
      this.type = flags & TYPE_MASK;
      if (this.type >= RECORD_TYPES) throw new DecodeError(`a snapshot record has the unknown type ${this.type}`);
      if (this.type === RecordType.dictionary) {
        this.readDictionary();
        continue;
      }

      this.space = reader.uint8();
      if (this.space >= SPACE_COUNT) throw new DecodeError(`a snapshot record names space ${this.space}`);
      this.keyStart = reader.skip(reader.varint());
      this.keyEnd = reader.offset;
      if (this.type === RecordType.elements) this.readRun();
      else this.readKey(flags);
      return true;
    }
    return false;
  }

  key(): Bytes {
    return readBytes(this.data, this.keyStart, this.keyEnd);
  }

  forEachElement(visit: (key: Bytes, value: Bytes) => void): void {
    const reader = new BinaryReader(this.data, this.body.start, this.body.end);
    while (!reader.done) visit(reader.bytes(), reader.bytes());
  }

  private readDictionary(): void {
    const slot = this.reader.uint8();
    if (this.dictionaries[slot] !== '') throw new DecodeError(`a snapshot chunk has no slot ${slot} for a dictionary`);
    this.dictionaries[slot] = this.reader.bytes();
  }

  private readRun(): void {
    const { reader } = this;
    this.rank = reader.varint();
    this.count = reader.varint();
    const start = reader.offset;
    for (let left = 2 * this.count; left > 0; left--) reader.skip(reader.varint());
    this.body.cover(this.data, start, reader.offset);
  }

  private readKey(flags: number): void {
    const { reader, data } = this;
    this.kind = reader.uint8();
    this.expiresAt = flags & EXPIRES ? readTime(reader) : 0;
    this.remindAt = flags & REMINDS ? readTime(reader) : 0;
    this.count = this.type === RecordType.tree ? reader.varint() : 0;
    const start = reader.skip(reader.varint());
    this.body.cover(data, start, reader.offset);
    this.codec = Codec.raw;
    if (!(flags & COMPRESSED)) return;

    const codec = (this.codec = data[start]);
    const isKnown = codec === Codec.zstd || Boolean(this.dictionaries[codec - FIRST_DICTIONARY]);
    if (!isKnown || this.type !== RecordType.value || this.body.length < 2) {
      throw new DecodeError(
        `a snapshot record has codec ${codec}, and cannot be decompressed with what its chunk holds`,
      );
    }
  }
}

function readTime(reader: BinaryReader): number {
  const time = reader.double();
  if (!Number.isFinite(time)) throw new DecodeError(`a snapshot record has the time ${time}`);
  return time;
}
