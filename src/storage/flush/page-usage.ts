import type { Extent } from '../disk/extent.ts';
import { PAGE_BYTES } from '../settings.ts';

export interface PageRun {
  readonly first: number;
  readonly count: number;
}

/** How many bytes of each page of the data file one checkpoint uses. Blocks share pages; a page is free at zero. */
export class PageUsage {
  private counts: Uint16Array;
  /** One more than the highest page that has been used. */
  private length: number;

  constructor(counts: Uint16Array = Uint16Array.of(PAGE_BYTES)) {
    this.counts = counts;
    this.length = counts.length;
  }

  get usedBytes(): number {
    let sum = 0;
    for (let page = 0; page < this.length; page++) sum += this.counts[page];
    return sum;
  }

  /** The counts, up to the last page in use. */
  view(): Uint16Array {
    while (this.counts[this.length - 1] === 0) this.length--;
    return this.counts.subarray(0, this.length);
  }

  copy(): PageUsage {
    return new PageUsage(this.view().slice());
  }

  take(offset: number, length: number): void {
    const end = Math.ceil((offset + length) / PAGE_BYTES);
    if (end > this.counts.length) {
      const larger = new Uint16Array(Math.ceil(end * 1.25));
      larger.set(this.counts);
      this.counts = larger;
    }
    this.length = Math.max(this.length, end);
    this.add(offset, length, 1);
  }

  free(extent: Extent): void {
    this.add(extent.offset, extent.length, -1);
  }

  /** How full the emptier of a block's first and last pages is, from 0 to 1. */
  fullnessAround({ offset, length }: Extent): number {
    const first = this.counts[Math.floor(offset / PAGE_BYTES)];
    return Math.min(first, this.counts[Math.floor((offset + length - 1) / PAGE_BYTES)]) / PAGE_BYTES;
  }

  private add(offset: number, length: number, sign: 1 | -1): void {
    const end = offset + length;
    for (let page = Math.floor(offset / PAGE_BYTES), from = offset; from < end; page++) {
      const to = Math.min(end, (page + 1) * PAGE_BYTES);
      const count = this.counts[page] + sign * (to - from);
      // Going on would hand out a page that holds live data.
      if (!(count >= 0 && count <= PAGE_BYTES))
        throw new Error(`page ${page} of the data file would hold ${count} bytes`);
      this.counts[page] = count;
      from = to;
    }
  }
}

/** 1 for each page that any of the checkpoints uses, up to the last such page. */
export function pagesInUse(usages: readonly PageUsage[]): Uint8Array {
  const views = usages.map((usage) => usage.view());
  const inUse = new Uint8Array(Math.max(...views.map((view) => view.length)));
  for (const view of views) {
    for (let page = 0; page < view.length; page++) if (view[page] !== 0) inUse[page] = 1;
  }
  return inUse;
}

export function freeRuns(inUse: Uint8Array): PageRun[] {
  const runs: PageRun[] = [];
  for (let first = inUse.indexOf(0); first >= 0;) {
    const end = inUse.indexOf(1, first);
    runs.push({ first, count: end - first });
    first = inUse.indexOf(0, end);
  }
  return runs;
}
