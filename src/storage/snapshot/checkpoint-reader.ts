import { crc32, crc32c } from '@node-rs/crc32';
import { BinaryWriter } from '../../io/binary.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { Checkpoint } from '../disk/checkpoint.ts';
import { Codec } from '../disk/codec.ts';
import { KeyCursor } from '../disk/key-cursor.ts';
import type { Reader } from '../disk/reader.ts';
import { Span } from '../in-place.ts';
import { type KeyRecord, Shape } from '../record.ts';
import type { Bookmark, KeyDigest, PositionRange, SnapshotChunk, Tree } from '../store.ts';
import { Pages } from '../tree/pages.ts';
import { decodeTreePayload } from '../tree/payload.ts';
import { PageTree } from '../tree/tree.ts';
import { ChunkWriter, writeKeyHead } from './chunk-format.ts';

/** Enough for the branches above the leaf that is being read. */
const PAGE_CACHE_BYTES = 256 * 1024;
/** A tree is hashed in pieces of about this length. */
const HASHED_BYTES = 64 * 1024;
/** Digests are sums of 52-bit hashes, which doubles add exactly. */
export const HASH_MODULUS = 2 ** 52;

export interface SizedDigest extends KeyDigest {
  readonly bytes: number;
}

/** Reads one checkpoint in the order that every member agrees on: by position, then space, then key. */
export class CheckpointReader {
  private readonly pages: Pages;
  private readonly value: Span = new Span();

  constructor(
    private readonly reader: Reader,
    private readonly checkpoint: Checkpoint,
  ) {
    this.pages = new Pages(reader, PAGE_CACHE_BYTES);
  }

  /** A bookmark's offset counts the items at its position: one for each key, and one for each element. */
  read(from: Bookmark, end: number, maxBytes: number): SnapshotChunk {
    const chunk = new ChunkWriter(this.checkpoint.dictionaries, maxBytes);
    const keys = new AllKeys(this.reader, this.checkpoint, { start: from.position, end });
    let position = from.position;
    let offset = 0;

    for (let record = keys.next(); record !== undefined; record = keys.next()) {
      if (record.position !== position) offset = 0;
      position = record.position;
      if (chunk.isFull) return { data: chunk.finish(), next: { position, offset } };

      const done = position === from.position ? Math.max(0, from.offset - offset) : 0;
      offset++;
      if (record.shape === Shape.plain) {
        if (done === 0) this.writeValue(chunk, keys.space, record);
        continue;
      }

      const { body, tree } = this.treeOf(record);
      if (done === 0) writeKeyHead(chunk.writer, keys.space, record, tree.size).bytes(body);
      let rank = Math.max(0, done - 1);
      if (rank < tree.size) rank += chunk.writeElements({ space: keys.space, key: record.key() }, tree, rank);
      if (rank < tree.size) return { data: chunk.finish(), next: { position, offset: offset + rank } };
      offset += tree.size;
    }
    return { data: chunk.finish(), next: undefined };
  }

  /** They are of plain values, since members may have compressed the same value differently. */
  *digests(range: PositionRange): Generator<SizedDigest, void> {
    const writer = new BinaryWriter();
    const keys = new AllKeys(this.reader, this.checkpoint, range);
    for (let record = keys.next(); record !== undefined; record = keys.next()) {
      const { space } = keys;
      // The two polynomials share no factor, so together they act as one of 64 bits.
      let [low, high, bytes] = [0, 0, 0];
      const absorb = (): void => {
        const piece = writer.view();
        low = crc32c(piece, low);
        high = crc32(piece, high);
        bytes += piece.length;
        writer.length = 0;
      };

      if (record.shape === Shape.plain) {
        writeKeyHead(writer, space, record).block(this.reader.payload(record, this.checkpoint));
      } else {
        const { body, tree } = this.treeOf(record);
        writeKeyHead(writer, space, record, tree.size).bytes(body);
        for (const element of tree.ascend(0, tree.size)) {
          if (writer.length >= HASHED_BYTES) absorb();
          writer.bytes(element.key).bytes(element.value);
        }
      }
      absorb();
      yield { space, key: record.key(), position: record.position, hash: (high >>> 12) * 2 ** 32 + low, bytes };
    }
  }

  private writeValue(chunk: ChunkWriter, space: number, record: KeyRecord): void {
    const { reader, value } = this;
    if (!record.external) {
      return chunk.writeValue(space, record, Codec.raw, value.cover(record.buffer, record.payloadStart, record.end));
    }
    const pointer = record.pointer();
    if (chunk.admit(pointer.codec)) chunk.writeValue(space, record, pointer.codec, reader.storedValue(pointer));
    else chunk.writeValue(space, record, Codec.raw, value.cover(reader.value(pointer, this.checkpoint)));
  }

  private treeOf(record: KeyRecord): { body: Bytes; tree: Tree } {
    const { body, root } = decodeTreePayload(record.shape, this.reader.payload(record, this.checkpoint));
    return { body, tree: new PageTree(this.pages, root) };
  }
}

interface SpaceCursor {
  readonly space: number;
  readonly cursor: KeyCursor;
  record: KeyRecord | undefined;
}

/** Merges the keys that every space has in a range. */
class AllKeys {
  private readonly cursors: SpaceCursor[];
  private current: SpaceCursor | undefined = undefined;

  constructor(reader: Reader, { directories, seed }: Checkpoint, range: PositionRange) {
    this.cursors = directories.flatMap((directory, space) => {
      if (directory.length === 0) return [];
      const cursor = new KeyCursor(reader, directory, range, seed);
      return [{ space, cursor, record: cursor.next() }];
    });
  }

  /** That of the last key. */
  get space(): number {
    return this.current!.space;
  }

  /** Valid until the next call. */
  next(): KeyRecord | undefined {
    if (this.current !== undefined) this.current.record = this.current.cursor.next();
    let first: SpaceCursor | undefined;
    for (const each of this.cursors) {
      if (each.record === undefined) continue;
      if (first === undefined || each.record.position < first.record!.position) first = each;
    }
    return (this.current = first)?.record;
  }
}
