import { BinaryReader, type BinaryWriter, DecodeError } from '../../io/binary.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { RecordFields } from '../record.ts';
import { type Element, type KeyRef, SPACE_COUNT } from '../store.ts';

/** The first byte of every chunk. */
export const CHUNK_VERSION = 1;

const RecordType = { value: 0, tree: 1, elements: 2 } as const;
const EXPIRES = 0x10;
const REMINDS = 0x20;
const TYPE_MASK = 0x0f;

/** A key. If it has a tree, the records that follow hold its elements. */
export interface KeyHead extends KeyRef, RecordFields {
  readonly type: 'key';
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

/** Writes all of a key's record but its body, which must follow as a block. */
export function writeKeyHead(
  writer: BinaryWriter,
  { space, key }: KeyRef,
  fields: RecordFields,
  treeSize?: number,
): BinaryWriter {
  const { kind, expiresAt, remindAt } = fields;
  const type = treeSize === undefined ? RecordType.value : RecordType.tree;
  writer.uint8(type | (expiresAt === 0 ? 0 : EXPIRES) | (remindAt === 0 ? 0 : REMINDS));
  writer.uint8(space).bytes(key).uint8(kind);
  if (expiresAt !== 0) writer.double(expiresAt);
  if (remindAt !== 0) writer.double(remindAt);
  return treeSize === undefined ? writer : writer.varint(treeSize);
}

export function writeElementRun(writer: BinaryWriter, { space, key, rank, elements }: ElementRun): void {
  writer.uint8(RecordType.elements).uint8(space).bytes(key).varint(rank).varint(elements.length);
  for (const element of elements) writer.bytes(element.key).bytes(element.value);
}

/** The records of a `SnapshotChunk`'s data. Throws DecodeError if it is malformed or of a newer version. */
export function decodeChunk(data: Buffer): SnapshotRecord[] {
  const reader = new BinaryReader(data);
  const version = reader.uint8();
  if (version !== CHUNK_VERSION) {
    throw new DecodeError(`a snapshot chunk has format ${version}, and this Velo reads format ${CHUNK_VERSION}`);
  }
  const records: SnapshotRecord[] = [];
  while (!reader.done) records.push(readRecord(reader));
  return records;
}

function readRecord(reader: BinaryReader): SnapshotRecord {
  const flags = reader.uint8();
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
  return { type: 'key', space, key, kind, expiresAt, remindAt, treeSize, body: reader.bytes() };
}

function readTime(reader: BinaryReader): number {
  const time = reader.double();
  if (!Number.isFinite(time)) throw new DecodeError(`a snapshot record has the time ${time}`);
  return time;
}
