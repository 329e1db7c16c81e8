import { SLOT_COUNT, type SlotRange } from '../replication/shard-map.ts';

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
