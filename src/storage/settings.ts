import type { StoreOptions } from './store.ts';

const DEFAULT_MEMORY_BYTES = 96 * 1024 * 1024;
const DEFAULT_INLINE_BYTES = 64;
const DEFAULT_SEGMENT_BYTES = 64 * 1024;

/** The unit in which the data file is allocated, and the size of a key bucket and of a tree's leaf. */
export const PAGE_BYTES = 4096;

/** How the background lays data out. They may differ from one start to the next: reading needs none of them. */
export interface LayoutSettings {
  readonly inlineBytes: number;
  readonly segmentBytes: number;
  readonly compression: boolean;
}

/** How the memory budget is shared out. */
export interface MemoryBudget {
  /** A generation is frozen at this size. Writers wait once twice as much is unflushed. */
  readonly generationBytes: number;
  /** Unflushed changes, and cached records in whatever they leave. */
  readonly recordBytes: number;
  readonly groupCacheBytes: number;
  readonly treeCacheBytes: number;
}

/** Recovery replays up to two generations, so a large budget goes to the caches instead. */
const MAX_GENERATION_BYTES = 64 * 1024 * 1024;
/** The most that the record table can address, with room left for entries that overshoot the budget. */
const MAX_RECORD_BYTES = 8 * 1024 * 1024 * 1024;

export function layoutOf(options: StoreOptions): LayoutSettings {
  return {
    inlineBytes: options.inlineBytes ?? DEFAULT_INLINE_BYTES,
    segmentBytes: options.segmentBytes ?? DEFAULT_SEGMENT_BYTES,
    compression: options.compression ?? true,
  };
}

export function budgetOf(options: StoreOptions): MemoryBudget {
  const total = options.memoryBytes ?? DEFAULT_MEMORY_BYTES;
  return {
    generationBytes: Math.min(total / 4, MAX_GENERATION_BYTES),
    recordBytes: Math.min(total * 0.6, MAX_RECORD_BYTES),
    groupCacheBytes: total * 0.15,
    treeCacheBytes: total * 0.25,
  };
}
