import { SLOT_COUNT, type SlotRange } from './shard-map.ts';

export const ALL_SLOTS: SlotRange = { start: 0, end: SLOT_COUNT };

export function includesSlot(ranges: readonly SlotRange[], slot: number): boolean {
  return ranges.some(({ start, end }) => start <= slot && slot < end);
}

export function countSlots(ranges: readonly SlotRange[]): number {
  return ranges.reduce((sum, { start, end }) => sum + end - start, 0);
}

/** The result is in order, and neighbours are joined. */
export function addSlots(ranges: readonly SlotRange[], added: SlotRange): SlotRange[] {
  const joined: SlotRange[] = [];
  for (const { start, end } of [...ranges, added].toSorted((a, b) => a.start - b.start)) {
    const last = joined.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else joined.push({ start, end });
  }
  return joined;
}

export function removeSlots(ranges: readonly SlotRange[], removed: SlotRange): SlotRange[] {
  return ranges
    .flatMap(({ start, end }) => [
      { start, end: Math.min(end, removed.start) },
      { start: Math.max(start, removed.end), end },
    ])
    .filter(({ start, end }) => start < end);
}

export function commonSlots(ranges: readonly SlotRange[], others: readonly SlotRange[]): SlotRange[] {
  return ranges
    .flatMap((a) => others.map((b) => ({ start: Math.max(a.start, b.start), end: Math.min(a.end, b.end) })))
    .filter(({ start, end }) => start < end);
}

/** The first `count` slots, and the rest. */
export function splitSlots(ranges: readonly SlotRange[], count: number): [SlotRange[], SlotRange[]] {
  const first: SlotRange[] = [];
  for (const { start, end } of ranges) {
    const taken = Math.min(end - start, count - countSlots(first));
    if (taken > 0) first.push({ start, end: start + taken });
  }
  return [first, first.reduce(removeSlots, [...ranges])];
}

/** As Redis writes them: `0-99,4000`. */
export function formatSlots(ranges: readonly SlotRange[]): string {
  return ranges.map(({ start, end }) => (end - start === 1 ? start : `${start}-${end - 1}`)).join();
}
