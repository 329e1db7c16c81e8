import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { decodeEntries, sliceBatch } from '../binlog/batch.ts';
import type { Log } from '../binlog/log.ts';
import { UnreadableFileError } from '../io/disk.ts';
import type { LogPosition } from '../io/log-position.ts';
import type { SlotRange } from '../replication/shard-map.ts';
import { encodeBlock } from './envelopes.ts';
import { type Base, type Head, segmentName } from './layout.ts';
import { BackupError, PART_BYTES } from './objects/object-store.ts';
import type { Repository } from './repository.ts';

/** A segment ends with the block that takes it to this size, so most need one request. */
const SEGMENT_BYTES = PART_BYTES / 2;

/** The shard had logged nothing after the committed entry `seq` until `throughMs`. */
export interface Mark {
  readonly seq: number;
  readonly throughMs: number;
  readonly slots: SlotRange[];
}

export interface ArchiverParts {
  readonly repository: Repository;
  readonly log: Log;
  readonly shard: number;
  readonly lineage: string;
  /** Throws once this member is no longer the primary that began. */
  checkTenure(): void;
  onArchived(bytes: number): void;
  onBreak(head: Head): void;
}

/**
 * Copies a primary's committed entries to the repository. It goes on from what the repository holds, so any primary
 * can take over. It never holds the log back: entries that are trimmed before they are copied end the timeline.
 */
export class Archiver {
  private constructor(
    private readonly parts: ArchiverParts,
    public head: Head,
    /** This shard's, in all its timelines. */
    readonly bases: Base[],
  ) {}

  /** A shard's first timeline starts after `firstAfterSeq`. */
  static async resume(parts: ArchiverParts, mark: Mark, firstAfterSeq: number): Promise<Archiver> {
    const { repository, log, shard, lineage } = parts;
    const heads = (await repository.heads()).filter((head) => head.shard === shard && head.lineage === lineage);
    const head = heads.toSorted((a, b) => a.ordinal - b.ordinal || a.startedAtMs - b.startedAtMs).at(-1);
    if (head === undefined) return new Archiver(parts, await begin(parts, 'start', 0, firstAfterSeq, mark), []);

    const bases: Base[] = [];
    for (const { id } of heads) bases.push(...(await repository.bases(id)));
    const unheaded = (await repository.segments(head.id, head.last.seq + 1)).at(-1);
    const last = unheaded ? { epoch: unheaded.epoch, seq: unheaded.lastSeq } : head.last;
    const archiver = new Archiver(parts, { ...head, last }, bases);

    const isLost = ({ epoch, seq }: LogPosition): boolean => seq >= log.base.seq && log.epochAt(seq) !== epoch;
    if (isLost(last) || bases.some(({ timeline, at }) => timeline === head.id && isLost(at)))
      await archiver.breakOff('divergence', mark);
    return archiver;
  }

  async archive(mark: Mark): Promise<void> {
    do {
      const isUnbroken = this.head.last.seq >= mark.seq || (await this.writeSegment(mark.seq));
      if (!isUnbroken) await this.breakOff('gap', mark);
      if (this.head.last.seq >= mark.seq) {
        this.head = { ...this.head, throughMs: Math.max(this.head.throughMs, mark.throughMs), slots: mark.slots };
      }
      this.parts.checkTenure();
      await this.parts.repository.writeHead(this.head);
    } while (this.head.last.seq < mark.seq);
  }

  /** False if the log no longer has the next entry. */
  private async writeSegment(upToSeq: number): Promise<boolean> {
    const { repository, onArchived } = this.parts;
    const firstSeq = this.head.last.seq + 1;
    const segment = { firstSeq, lastSeq: firstSeq - 1, epoch: 0, timeMs: 0 };
    const blocks: Buffer[] = [];
    let bytes = 0;
    while (segment.lastSeq < upToSeq && bytes < SEGMENT_BYTES) {
      const data = this.read(segment.lastSeq + 1, upToSeq);
      if (data === undefined) break;
      for (const { epoch, seq, timeMs } of decodeEntries(data)) {
        segment.epoch = epoch;
        segment.lastSeq = seq;
        segment.timeMs = Math.max(segment.timeMs, timeMs);
      }
      blocks.push(encodeBlock(data));
      bytes += blocks.at(-1)!.length;
      await nextTurn();
    }
    if (blocks.length === 0) return false;

    await repository.objects.put(repository.keyOf('log', this.head.id, segmentName(segment)), blocks);
    const throughMs = Math.max(this.head.throughMs, segment.timeMs - 1);
    this.head = { ...this.head, last: { epoch: segment.epoch, seq: segment.lastSeq }, throughMs };
    onArchived(bytes);
    return true;
  }

  private read(fromSeq: number, upToSeq: number): Buffer | undefined {
    const { log, checkTenure } = this.parts;
    checkTenure();
    try {
      return fromSeq > log.base.seq ? sliceBatch(log.read(fromSeq)!, fromSeq, upToSeq).data : undefined;
    } catch (error) {
      if (error instanceof UnreadableFileError) return undefined;
      throw error;
    }
  }

  private async breakOff(cause: Head['cause'], mark: Mark): Promise<void> {
    this.head = await begin(this.parts, cause, this.head.ordinal + 1, mark.seq, mark);
    this.parts.onBreak(this.head);
  }
}

async function begin(
  parts: ArchiverParts,
  cause: Head['cause'],
  ordinal: number,
  afterSeq: number,
  mark: Mark,
): Promise<Head> {
  const { repository, log, shard, lineage } = parts;
  parts.checkTenure();
  const epoch = log.epochAt(afterSeq);
  if (epoch === undefined) throw new BackupError('the log is being trimmed faster than it can be archived');

  const id = `${shard}-${ordinal}-${randomBytes(4).toString('hex')}`;
  const start = { id, shard, lineage, cause, ordinal, startedAtMs: mark.throughMs, afterSeq };
  const head = { ...start, last: { epoch, seq: afterSeq }, throughMs: 0, slots: mark.slots };
  await repository.writeHead(head);
  return head;
}
