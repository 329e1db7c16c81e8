import { DecodeError } from '../io/binary.ts';
import { compareLogPositions } from '../io/log-position.ts';
import { readAhead } from '../storage/snapshot/read-ahead.ts';
import type { Bookmark, SnapshotChunk, Store } from '../storage/store.ts';
import type { Surroundings } from './duty.ts';
import { SourceError, type Upstream } from './upstream.ts';

/**
 * Takes the store out of service. First it notes how far this member may have acknowledged, so that it can still
 * answer a fence truthfully when it no longer has the entries.
 */
export async function giveUpData({ copy, state }: Surroundings): Promise<void> {
  const { vouchedFor } = state.current;
  const last = copy.halfSynced ? vouchedFor : copy.log.last;
  await state.save({ vouchedFor: compareLogPositions(last, vouchedFor) > 0 ? last : vouchedFor });
  copy.beginReplacing();
}

/** Finishes the store's transfer from the snapshot that is pinned upstream. Each chunk travels while the last is stored. */
export async function receiveSnapshot(upstream: Upstream, store: Store): Promise<void> {
  if (!store.transfer) return;
  const { end } = store.transfer.range;
  const fetch = (from: Bookmark): Promise<SnapshotChunk> =>
    upstream.askAndTake({ about: 'chunk', from, end }, (next, data) => ({ data, next: next ?? undefined }));

  for await (const chunk of readAhead(store.transfer.next, fetch)) {
    try {
      await store.receive(chunk);
    } catch (error) {
      throw error instanceof DecodeError ? new SourceError(`its snapshot is malformed: ${error.message}`) : error;
    }
  }
}
