import type { Bytes } from '../../io/bytes.ts';
import type { Clock } from '../../io/clock.ts';
import type { LoadReport } from '../../replication/load.ts';
import { SLOT_COUNT, type SlotRange } from '../../replication/shard-map.ts';
import { countSlots, splitSlots } from '../../replication/slots.ts';
import { ALL_POSITIONS, slotOf } from '../../storage/position.ts';
import type { Store } from '../../storage/store.ts';
import { positionsOf } from './ranges.ts';

const WINDOW_MS = 2000;
/** With this many counters, a key that takes a notable share of the commands is always among them. */
const KEY_COUNTERS = 16;
const NOTABLE_SHARE = 0.25;
const MAX_SHOWN_KEY_BYTES = 64;

const RATES = ['readsPerSecond', 'writesPerSecond', 'readBytesPerSecond', 'writeBytesPerSecond'] as const;
type Rate = (typeof RATES)[number];

/** Adds up a sample of a primary's commands by slot, for `autoscale`. */
export class LoadMeter {
  private readonly sums: Record<Rate, Float64Array> = {
    readsPerSecond: new Float64Array(SLOT_COUNT),
    writesPerSecond: new Float64Array(SLOT_COUNT),
    readBytesPerSecond: new Float64Array(SLOT_COUNT),
    writeBytesPerSecond: new Float64Array(SLOT_COUNT),
  };
  private readonly keyCounts: Map<Bytes, number> = new Map();
  private samples: number = 0;
  private startMs: number;
  private last: LoadReport | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly store: Pick<Store, 'sizeOf' | 'stats'>,
  ) {
    this.startMs = clock.monotonicMs();
  }

  /** Notes one command that stands for `weight` of them. */
  note(key: Bytes, writes: boolean, bytes: number, weight: number): void {
    const slot = slotOf(key);
    this.sums[writes ? 'writesPerSecond' : 'readsPerSecond'][slot] += weight;
    this.sums[writes ? 'writeBytesPerSecond' : 'readBytesPerSecond'][slot] += bytes * weight;
    this.countKey(key);
  }

  /** The last whole window, if there has been one. */
  report(owned: readonly SlotRange[]): LoadReport | undefined {
    const nowMs = this.clock.monotonicMs();
    if (nowMs - this.startMs < WINDOW_MS) return this.last;
    this.last = { ranges: this.measure(owned, (nowMs - this.startMs) / 1000), hotKey: this.hotKey() };

    for (const rate of RATES) this.sums[rate].fill(0);
    this.keyCounts.clear();
    this.samples = 0;
    this.startMs = nowMs;
    return this.last;
  }

  private measure(owned: readonly SlotRange[], seconds: number): LoadReport['ranges'] {
    const { store, sums } = this;
    // Keys are spread evenly over the slots, so the middle slot is the median of the size.
    const [, upperHalf] = splitSlots(owned, Math.floor(countSlots(owned) / 2));
    const medians = RATES.flatMap((rate) => medianSlot(sums[rate]) ?? []).flatMap((slot) => [slot, slot + 1]);
    const cuts = [...new Set([...medians, upperHalf[0]?.start ?? 0])].toSorted((a, b) => a - b);
    // The estimates leave out the pages of large collections, which are taken to lie as the keys do.
    const scale = store.stats().usedBytes / Math.max(1, store.sizeOf(ALL_POSITIONS).diskBytes);

    return owned
      .flatMap((range) => cutUp(range, cuts))
      .map((range) => {
        const perSecond = (rate: Rate): number =>
          Math.round(sum(sums[rate].subarray(range.start, range.end)) / seconds);
        return {
          ...range,
          readsPerSecond: perSecond('readsPerSecond'),
          writesPerSecond: perSecond('writesPerSecond'),
          readBytesPerSecond: perSecond('readBytesPerSecond'),
          writeBytesPerSecond: perSecond('writeBytesPerSecond'),
          bytes: Math.round(store.sizeOf(positionsOf(range)).diskBytes * scale),
        };
      });
  }

  /** Misra and Gries's count of frequent items. */
  private countKey(key: Bytes): void {
    const { keyCounts } = this;
    this.samples++;
    if (keyCounts.has(key) || keyCounts.size < KEY_COUNTERS)
      return void keyCounts.set(key, (keyCounts.get(key) ?? 0) + 1);
    for (const [other, count] of keyCounts) {
      if (count === 1) keyCounts.delete(other);
      else keyCounts.set(other, count - 1);
    }
  }

  private hotKey(): LoadReport['hotKey'] {
    const [hottest] = [...this.keyCounts].toSorted((a, b) => b[1] - a[1]);
    if (!hottest || hottest[1] < this.samples * NOTABLE_SHARE) return undefined;
    const [key, count] = hottest;
    return { key: quote(key), slot: slotOf(key), share: count / this.samples };
  }
}

function sum(amounts: Float64Array): number {
  return amounts.reduce((total, amount) => total + amount, 0);
}

function medianSlot(amounts: Float64Array): number | undefined {
  let left = sum(amounts) / 2;
  return left === 0 ? undefined : amounts.findIndex((amount) => (left -= amount) <= 0);
}

function cutUp({ start, end }: SlotRange, cuts: readonly number[]): SlotRange[] {
  const starts = [start, ...cuts.filter((cut) => start < cut && cut < end)];
  return starts.map((from, index) => ({ start: from, end: starts[index + 1] ?? end }));
}

function quote(key: Bytes): string {
  const escape = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const shown = key.slice(0, MAX_SHOWN_KEY_BYTES).replace(/[^ -~]|["\\]/g, escape);
  return `"${shown}"${key.length > MAX_SHOWN_KEY_BYTES ? '...' : ''}`;
}
