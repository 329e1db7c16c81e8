import type { GroupProgress } from './consumer-group.ts';
import { MIN_ID, type StreamId } from './stream-id.ts';
import type { Stream } from './stream.ts';

/**
 * Counts how far consumer groups have read, from a stream's state at one moment. Ids are not consecutive, so a count
 * is known only at the stream's ends, or by stepping from a known one across entries of which none was deleted.
 */
export class ReadCounter {
  private readonly length: number;
  private readonly firstId: StreamId;
  private readonly lastId: StreamId;
  private readonly entriesAdded: number;
  /** The last deletion that left a gap among the remaining entries. */
  private readonly lastGap: StreamId | undefined;

  constructor(stream: Stream) {
    const { lastId, entriesAdded, maxDeletedId } = stream.history;
    this.length = stream.length;
    this.firstId = stream.firstId;
    this.lastId = lastId;
    this.entriesAdded = entriesAdded;
    this.lastGap =
      this.length > 0 && maxDeletedId !== MIN_ID && maxDeletedId >= this.firstId ? maxDeletedId : undefined;
  }

  /** A group's progress once it has read `id`, its next entry. */
  advance({ entriesRead }: GroupProgress, id: StreamId): GroupProgress {
    if (entriesRead !== undefined && !this.hasGapFrom(id)) return { lastId: id, entriesRead: entriesRead + 1 };
    return { lastId: id, entriesRead: this.entriesAdded === 0 ? entriesRead : this.addedUpTo(id) };
  }

  /** How many entries a group has yet to read, if that is known. */
  lag({ lastId, entriesRead }: GroupProgress): number | undefined {
    if (this.entriesAdded === 0) return 0;
    const read = entriesRead !== undefined && !this.hasGapFrom(lastId) ? entriesRead : this.addedUpTo(lastId);
    return read === undefined ? undefined : this.entriesAdded - read;
  }

  private hasGapFrom(id: StreamId): boolean {
    return this.lastGap !== undefined && this.lastGap >= id;
  }

  private addedUpTo(id: StreamId): number | undefined {
    if (id > this.lastId) return undefined;
    if (id === this.lastId || this.length === 0) return this.entriesAdded;
    if (this.lastGap !== undefined || id > this.firstId) return undefined;
    return this.entriesAdded - this.length + (id === this.firstId ? 1 : 0);
  }
}
