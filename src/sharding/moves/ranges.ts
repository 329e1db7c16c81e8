import type { Move } from '../../replication/move.ts';
import type { SlotRange } from '../../replication/shard-map.ts';
import { rangeOfSlots } from '../../storage/position.ts';
import type { PositionRange } from '../../storage/store.ts';

export function positionsOf({ start, end }: SlotRange): PositionRange {
  return rangeOfSlots(start, end - 1);
}

export function overlaps(ranges: readonly SlotRange[], { start, end }: SlotRange): boolean {
  return ranges.some((range) => range.start < end && start < range.end);
}

export function covers(ranges: readonly SlotRange[], { start, end }: SlotRange): boolean {
  return ranges.some((range) => range.start <= start && end <= range.end);
}

export function describeMove({ start, end, from, to }: Move): string {
  return `slots ${start}-${end - 1} from shard ${from} to shard ${to}`;
}
