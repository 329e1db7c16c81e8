import { randomBytes } from 'node:crypto';
import { crc32 } from '@node-rs/crc32';
import { BinaryReader, BinaryWriter } from '../io/binary.ts';
import type { Bookmark, SnapshotChunk } from '../storage/store.ts';
import { damaged, encodeBlock, readBlocks } from './envelopes.ts';
import { type Base, padded } from './layout.ts';
import type { Repository } from './repository.ts';

/** Far within S3's 10,000 parts to an object. */
const PIECE_BYTES = 1024 * 1024 * 1024;

/** Streams a snapshot into the repository, and then lists it. */
export async function writeBase(
  repository: Repository,
  outline: Omit<Base, 'pieces'>,
  read: (from: Bookmark) => Promise<SnapshotChunk>,
): Promise<Base> {
  const attempt = `${padded(outline.timeMs)}-${randomBytes(4).toString('hex')}`;
  const pieces: Base['pieces'] = [];
  let next: Bookmark | undefined = { position: 0, offset: 0 };

  async function* fill(piece: Base['pieces'][number]): AsyncIterable<Buffer> {
    while (next !== undefined && piece.bytes < PIECE_BYTES) {
      const chunk: SnapshotChunk = await read(next);
      const data = encodeChunk(chunk);
      const block = encodeBlock(data);
      next = chunk.next;
      piece.bytes += block.length;
      piece.checksum = crc32(data, piece.checksum);
      yield block;
    }
  }

  while (next !== undefined) {
    const piece = {
      key: repository.keyOf('pieces', outline.timeline, `${attempt}-${pieces.length}`),
      bytes: 0,
      checksum: 0,
    };
    await repository.objects.put(piece.key, fill(piece));
    pieces.push(piece);
  }
  const base = { ...outline, pieces };
  await repository.writeBase(base);
  return base;
}

/** A base's chunks. They are sure to be the right ones only once it has ended without an error. */
export async function* readBase(
  { objects }: Repository,
  base: Base,
  onRead: (bytes: number) => void,
): AsyncIterable<SnapshotChunk> {
  for (const piece of base.pieces) {
    let checksum = 0;
    for await (const data of readBlocks(objects, piece, onRead)) {
      checksum = crc32(data, checksum);
      yield decodeChunk(data);
    }
    if (checksum !== piece.checksum)
      throw damaged(objects.urlOf(piece.key), 'it is not the piece that its backup lists');
  }
}

function encodeChunk({ data, next }: SnapshotChunk): Buffer {
  const writer = new BinaryWriter(data.length + 32).block(data);
  return (next ? writer.varint(next.position).varint(next.offset) : writer).view();
}

function decodeChunk(encoded: Buffer): SnapshotChunk {
  const reader = new BinaryReader(encoded);
  return {
    data: reader.block(),
    next: reader.done ? undefined : { position: reader.varint(), offset: reader.varint() },
  };
}
