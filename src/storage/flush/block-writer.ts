import type { DiskFile } from '../../io/disk.ts';
import { checksumOf } from '../disk/checksum.ts';
import { type Extent, MAX_FILE_BYTES } from '../disk/extent.ts';
import { copyRange, Span } from '../in-place.ts';
import { PAGE_BYTES } from '../settings.ts';
import { freeRuns, type PageRun, type PageUsage } from './page-usage.ts';

/** Blocks that die together are written together, so that their pages come free whole. */
export const Lane = { index: 0, delta: 1, bucket: 2, value: 3, movedValue: 4, tree: 5 } as const;
export type Lane = (typeof Lane)[keyof typeof Lane];

/** The share of a run of pages that may be left over at its end. */
const MAX_WASTE = 0.2;

/** A run of pages that is being filled. */
interface Segment {
  readonly buffer: Buffer;
  offset: number;
  capacity: number;
  length: number;
}

/** Packs the blocks of one flush into segments, in pages that no kept checkpoint uses, the lowest first. */
export class BlockWriter {
  writtenBytes: number = 0;
  private readonly segments: (Segment | undefined)[] = [];
  private readonly runs: PageRun[];
  /** For each length in pages, the first run that may still be so long. */
  private readonly firstRuns: Map<number, number> = new Map();
  private readonly segmentPages: number;
  private readonly whole: Span = new Span();
  private endPage: number;

  constructor(
    private readonly file: DiskFile,
    readonly usage: PageUsage,
    inUse: Uint8Array,
    segmentBytes: number,
  ) {
    this.runs = freeRuns(inUse);
    this.endPage = inUse.length;
    this.segmentPages = pagesFor(segmentBytes);
  }

  write(lane: Lane, block: Buffer): Extent {
    return this.writeSpan(lane, this.whole.cover(block));
  }

  writeSpan(lane: Lane, block: Span, checksum: number = checksumOf(block.buffer, block.start, block.end)): Extent {
    const { length } = block;
    const offset = length > this.segmentPages * PAGE_BYTES ? this.writeAlone(block.view()) : this.pack(lane, block);
    this.usage.take(offset, length);
    return { offset, length, checksum };
  }

  finish(): void {
    for (const segment of this.segments) if (segment !== undefined) this.close(segment);
  }

  private writeAlone(block: Uint8Array): number {
    const pages = pagesFor(block.length);
    const offset = this.takeRun(pages, pages).first * PAGE_BYTES;
    this.file.write(block, offset);
    this.writtenBytes += pages * PAGE_BYTES;
    return offset;
  }

  private pack(lane: Lane, block: Span): number {
    const segment = (this.segments[lane] ??= {
      buffer: Buffer.allocUnsafe(this.segmentPages * PAGE_BYTES),
      offset: 0,
      capacity: 0,
      length: 0,
    });
    if (segment.length + block.length > segment.capacity) {
      this.close(segment);
      const run = this.takeRun(Math.min(this.segmentPages, minPagesFor(block.length)), this.segmentPages);
      segment.offset = run.first * PAGE_BYTES;
      segment.capacity = run.count * PAGE_BYTES;
    }
    copyRange(segment.buffer, segment.length, block.buffer, block.start, block.end);
    segment.length += block.length;
    return segment.offset + segment.length - block.length;
  }

  /** Writes whole pages, so that the kernel need not read what was there before. */
  private close(segment: Segment): void {
    const length = pagesFor(segment.length) * PAGE_BYTES;
    if (length > 0) this.file.write(segment.buffer.fill(0, segment.length, length).subarray(0, length), segment.offset);
    if (segment.offset + segment.capacity === this.endPage * PAGE_BYTES) {
      this.endPage = (segment.offset + length) / PAGE_BYTES;
    }
    this.writtenBytes += length;
    segment.length = 0;
  }

  private takeRun(minPages: number, maxPages: number): PageRun {
    let index = this.firstRuns.get(minPages) ?? 0;
    while (index < this.runs.length && this.runs[index].count < minPages) index++;
    this.firstRuns.set(minPages, index);
    if (index === this.runs.length) {
      this.endPage += maxPages;
      if (this.endPage * PAGE_BYTES > MAX_FILE_BYTES) {
        throw Object.assign(new Error('the data file has reached its limit of 1 TiB; add shards'), { code: 'ENOSPC' });
      }
      return { first: this.endPage - maxPages, count: maxPages };
    }

    const { first, count } = this.runs[index];
    const taken = Math.min(count, maxPages);
    this.runs[index] = { first: first + taken, count: count - taken };
    return { first, count: taken };
  }
}

/** The end of a run goes to waste, so a block that would leave much of its last page empty waits for a longer run. */
function minPagesFor(bytes: number): number {
  const pages = pagesFor(bytes);
  return bytes >= pages * PAGE_BYTES * (1 - MAX_WASTE) ? pages : pagesFor(bytes / MAX_WASTE);
}

function pagesFor(bytes: number): number {
  return Math.ceil(bytes / PAGE_BYTES);
}
