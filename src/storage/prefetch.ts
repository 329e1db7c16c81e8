import type { Clock } from '../io/clock.ts';
import { groupAt, groupIndexOf } from './disk/directory.ts';
import { readPointer } from './disk/extent.ts';
import { Group } from './disk/group.ts';
import type { Layers } from './layers.ts';
import type { Lookup } from './lookup.ts';
import { ABSENT } from './memory/address-index.ts';
import type { Target } from './memory/record-table.ts';
import { findRecord } from './record.ts';

/** A read from the page cache takes a few microseconds, and one from a device at least this. */
const SLOW_READ_MS = 0.04;
/** Reads go to the thread pool once this share of the recent ones has been slow. */
const COLD_SHARE = 0.25;
const SMOOTHING = 1 / 16;
/** While they do, a key is still read in place this often, to notice when the data is cached again. */
const PROBE_INTERVAL_MS = 10;

/**
 * Keeps reads that miss the page cache off the main thread. Node cannot ask whether a read would block, and the thread
 * pool doubles the cost of one that would not. So this times the reads made in place, and turns to the pool only while
 * they are slow. It just warms the page cache: `get` still does the real lookup, so nothing here can go stale.
 */
export class Prefetcher {
  private slowShare: number = 0;
  private nextProbeMs: number = 0;

  constructor(
    private readonly layers: Layers,
    private readonly lookup: Lookup,
    private readonly clock: Clock,
  ) {}

  prefetch(target: Target): Promise<void> | undefined {
    const { records } = this.layers;
    if (records.find(target) !== ABSENT || this.layers.directoryOf(target.table).length === 0) return undefined;

    const startMs = this.clock.monotonicMs();
    if (this.slowShare > COLD_SHARE && startMs < this.nextProbeMs) return this.warm(target).catch(leaveToGet);
    try {
      this.lookup.record(target, ABSENT);
    } catch {
      return leaveToGet();
    }
    const endMs = this.clock.monotonicMs();
    this.slowShare += ((endMs - startMs > SLOW_READ_MS ? 1 : 0) - this.slowShare) * SMOOTHING;
    this.nextProbeMs = endMs + PROBE_INTERVAL_MS;
    return undefined;
  }

  private async warm({ table, position, key }: Target): Promise<void> {
    const { data, groups } = this.layers.reader;
    const directory = this.layers.directoryOf(table);
    const summary = groupAt(directory, groupIndexOf(directory, position));
    const index = groups.get(summary)?.block ?? (await data.readLater(summary));
    if (index === undefined) return;

    for (const extent of new Group(index).candidates(position)) {
      const block = await data.readLater(extent);
      if (block === undefined) return;
      const record = findRecord(block, block.length, key);
      if (record?.external) await data.readLater(readPointer(record.payloadReader()));
      if (record !== undefined) return;
    }
  }
}

/** A failed read is tried again by `get`, whose caller can report it. */
function leaveToGet(): undefined {
  return undefined;
}
