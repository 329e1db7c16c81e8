import { z } from 'zod';
import { slotRangeSchema } from './shard-map.ts';

const count = z.int().nonnegative();

/** One range of slots changing hands. Ids rise through the life of a cluster. */
export const moveSchema = slotRangeSchema.extend({
  id: count,
  from: count,
  to: count,
  /** The range stays where it is, unless it has been sealed already. */
  isCalledOff: z.boolean().optional(),
});
export type Move = z.infer<typeof moveSchema>;

/** What a primary says of its shard's slots, as `details.moves`. It tells only what is committed. */
export const moveReportSchema = z.object({
  owned: z.array(slotRangeSchema),
  /** The move that it has taken on and not finished. */
  outgoing: moveSchema.optional(),
  /** The id of the last move that it finished, or called off, as the source. */
  lastSentId: count,
  /** The highest id that it has met in any part. */
  lastId: count,
  /** The version of the shard map that it holds. */
  mapVersion: count,
  /** It has no slots, and none on their way in or out. */
  empty: z.boolean(),
  /** It holds no transaction records. */
  idle: z.boolean(),
  /** What it holds, roughly. */
  keys: count,
  bytes: count,
  /** What it has sent of `outgoing`. */
  sentBytes: count,
  /** How many times it has begun to copy `outgoing`. */
  copies: count,
  /** Why its last attempt at `outgoing` failed. */
  problem: z.string().optional(),
});
export type MoveReport = z.infer<typeof moveReportSchema>;
