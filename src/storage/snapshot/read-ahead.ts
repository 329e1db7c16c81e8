import type { Bookmark, SnapshotChunk } from '../store.ts';

/** A snapshot's chunks from a bookmark on. Each is on its way while the caller works on the one before. */
export async function* readAhead(
  from: Bookmark,
  read: (from: Bookmark) => Promise<SnapshotChunk>,
): AsyncIterable<SnapshotChunk> {
  for (let coming: Promise<SnapshotChunk> | undefined = read(from); coming;) {
    const chunk: SnapshotChunk = await coming;
    coming = chunk.next && read(chunk.next);
    // Its failure is met when it is awaited, which is never if the caller stops first.
    coming?.catch(() => undefined);
    yield chunk;
  }
}
