import { BinaryReader, BinaryWriter, DecodeError } from '../../io/binary.ts';
import type { Bytes } from '../../io/bytes.ts';
import { checksumOf } from '../disk/checksum.ts';
import { Codec, FIRST_DICTIONARY, MAX_DICTIONARIES } from '../disk/codec.ts';
import { appendRange, type Span } from '../in-place.ts';
import type { KeyRecord, RecordFields } from '../record.ts';
import { type Element, type KeyRef, SPACE_COUNT, type Tree } from '../store.ts';

/** The first byte of every chunk. */
const CHUNK_VERSION = 1;
const CHECKSUM_BYTES = 4;
/** Dictionaries may take this share of a chunk. The values of one that does not fit go as plain ones. */
const MAX_DICTIONARY_SHARE = 0.25;
/** A chunk's buffer starts no larger than this, plus room for the record that fills it. */
const MAX_RESERVED_BYTES = 1024 * 1024;
const LAST_RECORD_BYTES = 64 * 1024;

const RecordType = { value: 0, tree: 1, elements: 2, dictionary: 3 } as const;
const EXPIRES = 0x10;
const REMINDS = 0x20;
const COMPRESSED = 0x40;
const TYPE_MASK = 0x0f;

/** A key. If it has a tree, the records that follow hold its elements. */
export interface KeyHead extends KeyRef, RecordFields {
  readonly type: 'key';
  /** How the body is stored. That of a tree is always raw. */
  readonly codec: number;
  readonly body: Bytes;
  /** Undefined for a key with no tree. */
  readonly treeSize: number | undefined;
}

/** The next elements of a tree, from the rank `rank` on. */
export interface ElementRun extends KeyRef {
  readonly type: 'elements';
  readonly rank: number;
  readonly elements: readonly Element[];
}

export type SnapshotRecord = KeyHead | ElementRun;

export interface DecodedChunk {
  readonly records: readonly SnapshotRecord[];
  /** By slot, as the codecs of its records name them. */
  readonly dictionaries: readonly Bytes[];
}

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
    if (codec !== Codec.raw) writer.uint8(codec).buffer[start] |= COMPRESSED;
    appendRange(writer.varint(stored.length), stored.buffer, stored.start, stored.end);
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

/** Reads a `SnapshotChunk`'s data. Throws DecodeError if it is malformed or of a newer version. */
export function decodeChunk(data: Buffer): DecodedChunk {
  const reader = new BinaryReader(data, 0, data.length - CHECKSUM_BYTES);
  const version = reader.uint8();
  if (version !== CHUNK_VERSION) {
    throw new DecodeError(`a snapshot chunk has format ${version}, and this Velo reads format ${CHUNK_VERSION}`);
  }
  if (checksumOf(data, 0, reader.end) !== data.readUInt32LE(reader.end)) {
    throw new DecodeError('a snapshot chunk has the wrong checksum');
  }

  const records: SnapshotRecord[] = [];
  const dictionaries: Bytes[] = Array.from({ length: MAX_DICTIONARIES }, () => '');
  while (!reader.done) {
    const flags = reader.uint8();
    if (flags === RecordType.dictionary) readDictionary(reader, dictionaries);
    else records.push(readRecord(reader, flags, dictionaries));
  }
  return { records, dictionaries };
}

function readDictionary(reader: BinaryReader, dictionaries: Bytes[]): void {
  const slot = reader.uint8();
  if (dictionaries[slot] !== '') throw new DecodeError(`a snapshot chunk has no place for a dictionary in slot ${slot}`);
  dictionaries[slot] = reader.bytes();
}

function readRecord(reader: BinaryReader, flags: number, dictionaries: readonly Bytes[]): SnapshotRecord {
  const type = flags & TYPE_MASK;
  const space = reader.uint8();
  if (type > RecordType.elements) throw new DecodeError(`a snapshot record has the unknown type ${type}`);
  if (space >= SPACE_COUNT) throw new DecodeError(`a snapshot record names space ${space}`);
  const key = reader.bytes();

  if (type === RecordType.elements) {
    const rank = reader.varint();
    const elements: Element[] = [];
    for (let left = reader.varint(); left > 0; left--) elements.push({ key: reader.bytes(), value: reader.bytes() });
    return { type: 'elements', space, key, rank, elements };
  }

  const kind = reader.uint8();
  const expiresAt = flags & EXPIRES ? readTime(reader) : 0;
  const remindAt = flags & REMINDS ? readTime(reader) : 0;
  const treeSize = type === RecordType.tree ? reader.varint() : undefined;
  const codec = type === RecordType.value && flags & COMPRESSED ? reader.uint8() : Codec.raw;
  if (codec >= FIRST_DICTIONARY && !dictionaries[codec - FIRST_DICTIONARY]) {
    throw new DecodeError(`a snapshot record has codec ${codec}, whose dictionary its chunk lacks`);
  }
  return { type: 'key', space, key, kind, expiresAt, remindAt, treeSize, codec, body: reader.bytes() };
}

function readTime(reader: BinaryReader): number {
  const time = reader.double();
  if (!Number.isFinite(time)) throw new DecodeError(`a snapshot record has the time ${time}`);
  return time;
}
