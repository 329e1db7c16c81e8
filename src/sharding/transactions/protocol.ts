import { z } from 'zod';
import { SLOT_COUNT, slotRangeSchema } from '../../replication/shard-map.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import { question } from '../line.ts';

/** What a transaction may read from one shard, and what it may change on all of them together. */
export const MAX_SPANNING_BYTES: number = 32 * 1024 * 1024;

const id = z.string();
const count = z.int().nonnegative();

export const scopeSchema = z.union([z.array(count.max(SLOT_COUNT - 1)).readonly(), z.literal('all')]);

const wantSchema = z.object({
  space: count.max(SYSTEM_SPACE - 1),
  key: z.string(),
  /** So many elements around a rank, or around where an element's key belongs. Without it, a small value comes whole. */
  window: z.object({ around: z.union([count, z.string()]), count }).optional(),
});
export type Want = z.infer<typeof wantSchema>;

/** A key as it stands, with some of its elements; null if there is no such key. */
const excerptSchema = z
  .object({
    kind: count,
    expiresAt: z.number(),
    body: z.string(),
    tree: z
      .object({ size: count, bytes: count, rank: count, keys: z.array(z.string()), values: z.array(z.string()) })
      .optional(),
  })
  .nullable();
export type Excerpt = z.infer<typeof excerptSchema>;

/**
 * - `busy`: another transaction holds one of the slots.
 * - `lost`: this member does not hold the locks, or cannot grant them: it is not the primary, or not the owner.
 * - `tooLarge`, `full`, `unreadable`: trying again would not help.
 */
const refusalSchema = z.enum(['busy', 'lost', 'tooLarge', 'full', 'unreadable']);
export type Refusal = z.infer<typeof refusalSchema>;

const readingSchema = z.object({
  excerpts: z.array(excerptSchema),
  /** Under a lock on the whole shard: its slots, and the number of keys in each database. */
  whole: z.object({ owned: z.array(slotRangeSchema), counts: z.array(count) }).optional(),
});
export type Reading = z.infer<typeof readingSchema>;

const lockSchema = z.object({
  id,
  scope: scopeSchema,
  writes: z.boolean(),
  waits: z.boolean(),
  wants: z.array(wantSchema),
});
export type LockRequest = z.infer<typeof lockSchema>;

const listRequestSchema = z.object({ id, space: count.max(SYSTEM_SPACE - 1), start: count, count });
export type ListRequest = z.infer<typeof listRequestSchema>;
const pageSchema = z.object({ keys: z.array(z.string()).readonly(), next: count });

const prepareSchema = z.object({
  id,
  coordinator: count,
  mapVersion: count,
  effects: z.string(),
  addsData: z.boolean(),
});
export type PrepareRequest = z.infer<typeof prepareSchema>;

/** `seq` is an entry of the coordinator's log that is not before the decision. */
const decisionSchema = z.object({ id, outcome: z.enum(['committed', 'aborted']), seq: count });
export type Decision = z.infer<typeof decisionSchema>;

export const LOCK = question('lock', lockSchema, z.union([readingSchema, refusalSchema]));
export const READ = question(
  'read',
  z.object({ id, wants: z.array(wantSchema) }),
  z.union([readingSchema, refusalSchema]),
);
/** Under a lock on the whole shard: about `count` live keys from the position `start` on, within one run of its slots. */
export const LIST = question('list', listRequestSchema, z.union([pageSchema, refusalSchema]));
/** Releases the locks, and answers whether they were held all along. */
export const UNLOCK = question('unlock', id, z.boolean());
/** Answered with the seq of the record, once that is committed. */
export const PREPARE = question('prepare', prepareSchema, z.union([count, refusalSchema]));
/** Answered with a seq by which the outcome has been applied and committed, or null to be told again. */
export const DECIDE = question('decide', decisionSchema, count.nullable());
/** From a participant to the coordinating shard. Null means that it must ask again. */
export const INQUIRE = question('inquire', id, decisionSchema.nullable());
