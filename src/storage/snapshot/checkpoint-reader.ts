import { crc32, crc32c } from '@node-rs/crc32';
import { BinaryWriter } from '../../io/binary.ts';
import type { Checkpoint } from '../disk/checkpoint.ts';
import type { Reader } from '../disk/reader.ts';
import { type KeyRecord, Shape } from '../record.ts';
import type { Bookmark, Element, KeyDigest, KeyRef, PositionRange, SnapshotChunk, Tree } from '../store.ts';
import { Pages } from '../tree/pages.ts';
import { decodeTreePayload } from '../tree/payload.ts';
import { PageTree } from '../tree/tree.ts';
import { CHUNK_VERSION, writeElementRun, writeKeyHead } from './chunk-format.ts';

/** Enough for the branches above the leaf that is being read. */
const PAGE_CACHE_BYTES = 256 * 1024;
/** A tree is hashed in pieces of about this length. */
const HASHED_BYTES = 64 * 1024;
/** Digests are sums of 52-bit hashes, which doubles add exactly. */
export const HASH_MODULUS = 2 ** 52;

interface SpaceRecord {
  readonly space: number;
  readonly record: KeyRecord;
}

export interface SizedDigest extends KeyDigest {
  readonly bytes: number;
}

/** Reads one checkpoint in the order that every member agrees on: by position, then space, then key. */
export class CheckpointReader {
  private readonly pages: Pages;

  constructor(
    private readonly reader: Reader,
    private readonly checkpoint: Checkpoint,
  ) {
    this.pages = new Pages(reader, PAGE_CACHE_BYTES);
  }

  /** A bookmark's offset counts the items at its position: one for each key, and one for each element. */
  read(from: Bookmark, end: number, maxBytes: number): SnapshotChunk {
    const writer = new BinaryWriter(Math.min(maxBytes, HASHED_BYTES * 16) + HASHED_BYTES).uint8(CHUNK_VERSION);
    const isFull = (): boolean => writer.length > Math.max(1, maxBytes);
    let position = from.position;
    let offset = 0;

    for (const { space, record } of this.keys({ start: from.position, end })) {
      if (record.position !== position) offset = 0;
      position = record.position;
      if (isFull()) return { data: writer.view(), next: { position, offset } };

      const done = position === from.position ? Math.max(0, from.offset - offset) : 0;
      const ref = { space, key: record.key() };
      const headStart = writer.length;
      const tree = this.writeHead(writer, ref, record);
      if (done > 0) writer.length = headStart;
      offset++;
      if (tree === undefined) continue;

      let rank = Math.max(0, done - 1);
      if (rank < tree.size) rank += writeElements(writer, ref, tree, rank, maxBytes - writer.length);
      if (rank < tree.size) return { data: writer.view(), next: { position, offset: offset + rank } };
      offset += tree.size;
    }
    return { data: writer.view(), next: undefined };
  }

  *digests(range: PositionRange): Generator<SizedDigest, void> {
    const writer = new BinaryWriter();
    for (const { space, record } of this.keys(range)) {
      const key = record.key();
      // The two polynomials share no factor, so together they act as one of 64 bits.
      let [low, high, bytes] = [0, 0, 0];
      const absorb = (): void => {
        const piece = writer.view();
        low = crc32c(piece, low);
        high = crc32(piece, high);
        bytes += piece.length;
        writer.length = 0;
      };

      const tree = this.writeHead(writer, { space, key }, record);
      for (const element of tree?.ascend(0, tree.size) ?? []) {
        if (writer.length >= HASHED_BYTES) absorb();
        writer.bytes(element.key).bytes(element.value);
      }
      absorb();
      yield { space, key, position: record.position, hash: (high >>> 12) * 2 ** 32 + low, bytes };
    }
  }

  private writeHead(writer: BinaryWriter, ref: KeyRef, record: KeyRecord): Tree | undefined {
    const payload = this.reader.payload(record, this.checkpoint);
    if (record.shape === Shape.plain) {
      writeKeyHead(writer, ref, record).block(payload);
      return undefined;
    }
    const { body, root } = decodeTreePayload(record.shape, payload);
    writeKeyHead(writer, ref, record, root.size).bytes(body);
    return new PageTree(this.pages, root);
  }

  private *keys(range: PositionRange): Generator<SpaceRecord, void> {
    const { directories, seed } = this.checkpoint;
    const cursors = directories.flatMap((directory, space) => {
      const records = this.reader.records(directory, range, seed);
      const record = records.next().value;
      return record === undefined ? [] : [{ space, records, record }];
    });

    while (cursors.length > 0) {
      let first = cursors[0];
      for (const cursor of cursors) if (cursor.record.position < first.record.position) first = cursor;
      yield first;
      const record = first.records.next().value;
      if (record === undefined) cursors.splice(cursors.indexOf(first), 1);
      else first.record = record;
    }
  }
}

/** Writes at least one element, and returns how many. */
function writeElements(writer: BinaryWriter, ref: KeyRef, tree: Tree, rank: number, maxBytes: number): number {
  const elements: Element[] = [];
  let bytes = 0;
  for (const element of tree.ascend(rank, tree.size)) {
    elements.push(element);
    bytes += element.key.length + element.value.length + 2;
    if (bytes >= maxBytes) break;
  }
  writeElementRun(writer, { type: 'elements', ...ref, rank, elements });
  return elements.length;
}
