import { z } from 'zod';
import { SLOT_COUNT } from '../storage/position.ts';

// For the controller, which may not import from storage.
export { SLOT_COUNT };

/** The hash slots from `start` up to, but not including, `end`. */
export const slotRangeSchema = z.object({ start: z.int().min(0), end: z.int().max(SLOT_COUNT) });
export type SlotRange = z.infer<typeof slotRangeSchema>;

export const endpointSchema = z.object({ host: z.string(), clusterPort: z.int() });

const mappedMemberSchema = z.object({
  name: z.string(),
  address: z.string(),
  /** Where Redis Cluster clients reach it. Absent until it has reported. */
  endpoint: endpointSchema.optional(),
});
export type MappedMember = z.infer<typeof mappedMemberSchema>;

const mappedShardSchema = z.object({
  shard: z.int().nonnegative(),
  /** A shard that is removed and added again has another, and counts its epochs afresh. */
  lineage: z.string(),
  epoch: z.int(),
  primary: z.string().optional(),
  slots: z.array(slotRangeSchema),
  members: z.array(mappedMemberSchema),
  /** It is to be removed, so its members send their clients to other shards. */
  draining: z.boolean().optional(),
  /** It is empty, and is removed as soon as its transactions have ended. */
  retired: z.boolean().optional(),
});
export type MappedShard = z.infer<typeof mappedShardSchema>;

/** Where the clients of a member that is going away are sent. With no `name`, their way there is not known. */
const entranceSchema = z.object({
  name: z.string().optional(),
  ip: z.string().optional(),
  port: z.int(),
  /** How long a shard that is being removed waits for its clients to leave. */
  drainMs: z.number(),
});
export type Entrance = z.infer<typeof entranceSchema>;

/** Where to look for a slot. It may be out of date: what a shard owns is decided by that shard's own log. */
export const shardMapSchema = z.object({
  /** Rises whenever slots change hands, and whenever a shard comes or goes. */
  version: z.int().nonnegative(),
  shards: z.array(mappedShardSchema),
  entrance: entranceSchema.optional(),
});
export type ShardMap = z.infer<typeof shardMapSchema>;
