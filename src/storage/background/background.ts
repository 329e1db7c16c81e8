import { type Disk, isDiskFull } from '../../io/disk.ts';
import type { Choice } from '../dictionaries/choices.ts';
import { Learner, type Samples } from '../dictionaries/learner.ts';
import { BLANK_CHECKPOINT, type Checkpoint } from '../disk/checkpoint.ts';
import { Compressors } from '../disk/codec.ts';
import { Reader } from '../disk/reader.ts';
import { ValuePages } from '../disk/value-pages.ts';
import { BlockWriter } from '../flush/block-writer.ts';
import { writeGeneration } from '../flush/flush.ts';
import type { FlushJob, FlushResult } from '../flush/job.ts';
import { PageUsage } from '../flush/page-usage.ts';
import { Shelf } from '../flush/shelf.ts';
import type { LayoutSettings } from '../settings.ts';
import { CheckpointReader, HASH_MODULUS } from '../snapshot/checkpoint-reader.ts';
import { scrubCheckpoint, type ScrubResult } from '../snapshot/scrub.ts';
import type { Bookmark, KeyDigest, Lesson, PositionRange, RangeDigest, SnapshotChunk } from '../store.ts';

/** All the work on the disk that no command waits for. Checkpoints are named by number, and must be kept meanwhile. */
export interface Background {
  /** The checkpoints that the last process left, the oldest first. The last is the store's. */
  open(): Promise<Checkpoint[]>;
  flush(job: FlushJob): Promise<FlushResult>;
  /** Calls to this and to `flush` must not overlap. */
  keepOnly(numbers: readonly number[]): Promise<void>;
  read(number: number, from: Bookmark, end: number, maxBytes: number): Promise<SnapshotChunk>;
  digest(number: number, range: PositionRange): Promise<RangeDigest>;
  keyDigests(number: number, range: PositionRange): Promise<KeyDigest[]>;
  scrub(number: number, from: number, maxBytes: number): Promise<ScrubResult>;
  learn(samples: Samples, choices: readonly Choice[]): Promise<Lesson[]>;
  close(): Promise<void>;
}

/** A long digest lets a waiting flush run after this many bytes. */
const DIGEST_STEP_BYTES = 1024 * 1024;

/** The background's work itself. The worker runs it in production, and the caller's own thread does in the simulator. */
export class LocalBackground implements Background {
  private shelf!: Shelf;
  private valuePages!: ValuePages;
  private reader!: Reader;
  private readonly compressors: Compressors = new Compressors();
  private readonly learner: Learner = new Learner(this.compressors);

  constructor(
    private readonly disk: Disk,
    private readonly layout: LayoutSettings,
    private readonly pause: () => Promise<void> = async (): Promise<void> => {},
  ) {}

  async open(): Promise<Checkpoint[]> {
    this.shelf = new Shelf(this.disk);
    this.valuePages = new ValuePages(this.shelf.data);
    this.reader = new Reader(this.shelf.data, 0, this.valuePages);
    await this.shelf.settleNames();
    return this.shelf.checkpoints;
  }

  async flush(job: FlushJob): Promise<FlushResult> {
    try {
      return await this.write(job);
    } catch (error) {
      if (isDiskFull(error)) await this.shelf.abandonFlush();
      throw error;
    } finally {
      this.valuePages.clear();
    }
  }

  keepOnly(numbers: readonly number[]): Promise<void> {
    return this.shelf.keepOnly(numbers);
  }

  async read(number: number, from: Bookmark, end: number, maxBytes: number): Promise<SnapshotChunk> {
    return this.readerOf(number).read(from, end, maxBytes);
  }

  async digest(number: number, range: PositionRange): Promise<RangeDigest> {
    const sum = { keyCount: 0, hash: 0, bytes: 0 };
    let pausedAt = 0;
    for (const { hash, bytes } of this.readerOf(number).digests(range)) {
      sum.keyCount++;
      sum.hash = (sum.hash + hash) % HASH_MODULUS;
      sum.bytes += bytes;
      if (sum.bytes - pausedAt < DIGEST_STEP_BYTES) continue;
      pausedAt = sum.bytes;
      await this.pause();
    }
    return sum;
  }

  async keyDigests(number: number, range: PositionRange): Promise<KeyDigest[]> {
    return Array.from(this.readerOf(number).digests(range), ({ space, key, position, hash }) => ({
      space,
      key,
      position,
      hash,
    }));
  }

  async scrub(number: number, from: number, maxBytes: number): Promise<ScrubResult> {
    // A reader of its own, so that no block is vouched for by a cached copy.
    const { data } = this.shelf;
    return scrubCheckpoint(
      new Reader(data, 0, new ValuePages(data)),
      this.shelf.get(number).checkpoint,
      from,
      maxBytes,
    );
  }

  async learn(samples: Samples, choices: readonly Choice[]): Promise<Lesson[]> {
    return this.learner.learn(samples, choices, this.shelf.checkpoints.at(-1)!.dictionaries);
  }

  async close(): Promise<void> {
    this.shelf?.data.file.close();
  }

  private async write(job: FlushJob): Promise<FlushResult> {
    const { shelf, reader, compressors, layout } = this;
    await shelf.prepareToWrite();
    const base =
      job.base === undefined ? { checkpoint: BLANK_CHECKPOINT, usage: new PageUsage() } : shelf.get(job.base);
    const blocks = new BlockWriter(shelf.data.file, base.usage.copy(), shelf.pagesInUse(), layout.segmentBytes);
    const flushed = writeGeneration(job, base.checkpoint, { reader, blocks, compressors, layout });
    const { checkpoint, bytes } = await shelf.add(flushed.checkpoint, blocks.usage);
    return {
      checkpoint,
      pages: flushed.pages,
      groups: flushed.groups,
      totals: { ...flushed.compression, writtenBytes: blocks.writtenBytes + bytes },
    };
  }

  private readerOf(number: number): CheckpointReader {
    return new CheckpointReader(this.reader, this.shelf.get(number).checkpoint);
  }
}
