import { z } from 'zod';
import { moveSchema } from '../../replication/move.ts';
import { SLOT_COUNT, type SlotRange, slotRangeSchema } from '../../replication/shard-map.ts';
import { addSlots, commonSlots, countSlots, removeSlots, splitSlots } from '../../replication/slots.ts';

/** Each shard's slots, by shard. */
export type Division = readonly (readonly SlotRange[])[];

/** The part of the record that says where slots are going. */
export const layoutSchema = z.object({
  /** What each shard is to own in the end. Its length is the number of shards. */
  goal: z.array(z.array(slotRangeSchema)),
  /** How many slots had to move when the goal was set. */
  plannedSlots: z.int().nonnegative(),
  /** Under way. No shard is in two. */
  moves: z.array(moveSchema),
  lastMoveId: z.int().nonnegative(),
  /** The most slots in a new move, once a range has proved too long to copy. */
  maxMoveSlots: z.int().positive().optional(),
  /** When the goal was last set, or a move last ended. */
  changedAtMs: z.number(),
  /** The shards from this one on are empty and out of use, and get no slots again until they have been removed. */
  retiredFrom: z.int().positive().optional(),
});
export type Layout = z.infer<typeof layoutSchema>;

export interface Handover extends SlotRange {
  readonly from: number;
  readonly to: number;
}

/** An equal share for each of `count` shards, reached by moving the fewest slots. */
export function divideEvenly(current: Division, count: number): SlotRange[][] {
  const held = (shard: number): number => countSlots(current[shard] ?? []);
  const shards = [...Array(count).keys()];
  const fullest = new Set(shards.toSorted((a, b) => held(b) - held(a)).slice(0, SLOT_COUNT % count));
  const share = (shard: number): number =>
    shard >= count ? 0 : Math.floor(SLOT_COUNT / count) + Number(fullest.has(shard));

  const parts = current.map((slots, shard) => splitSlots(slots, share(shard)));
  let spare = parts.flatMap(([, excess]) => excess).reduce<SlotRange[]>(addSlots, []);
  return shards.map((shard) => {
    const kept = parts[shard]?.[0] ?? [];
    const [gained, rest] = splitSlots(spare, share(shard) - countSlots(kept));
    spare = rest;
    return gained.reduce(addSlots, kept);
  });
}

/** The ranges that are not yet where the goal has them. */
export function pendingHandovers(current: Division, goal: Division): Handover[] {
  return current.flatMap((slots, from) => {
    const leaving = (goal[from] ?? []).reduce(removeSlots, [...slots]);
    if (leaving.length === 0) return [];
    return goal.flatMap((wanted, to) => commonSlots(leaving, wanted).map((range) => ({ ...range, from, to })));
  });
}

export function handOver(current: Division, handover: Handover): Division {
  return current.map((slots, shard) => {
    if (shard === handover.from) return removeSlots(slots, handover);
    return shard === handover.to ? addSlots(slots, handover) : slots;
  });
}

/** Whether every slot has exactly one owner. */
export function isComplete(division: Division): boolean {
  const ranges = division.flat();
  return countSlots(ranges) === SLOT_COUNT && countSlots(ranges.reduce<SlotRange[]>(addSlots, [])) === SLOT_COUNT;
}
