import { z } from 'zod';
import { leadershipSchema } from './assignment.ts';

const count = z.int().nonnegative();
export const logPositionSchema = z.object({ epoch: count, seq: count });

/** A primary is `upToDate`. A replica is in `preCatchUp` while it matches logs or copies a snapshot. */
export const memberStateSchema = z.enum(['init', 'preCatchUp', 'catchUp', 'upToDate', 'reconnect']);
export type MemberState = z.infer<typeof memberStateSchema>;

const verificationSchema = z.object({
  /** Finished comparisons of a range, and of all positions on request. */
  rounds: count,
  fullRounds: count,
  mismatches: count,
  repairs: count,
  lastDurationMs: z.number(),
  running: z.boolean(),
});
export type VerificationStatus = z.infer<typeof verificationSchema>;

/** A person's wish for another primary. It lapses with `epoch`, so that two controllers do not both grant it. */
const roleRequestSchema = z.object({
  id: z.string(),
  epoch: count,
  /** `force` promotes without a complete fence, and may lose acknowledged writes. */
  kind: z.enum(['switchover', 'force']),
  /** A member's name; the most caught-up one if absent. */
  to: z.string().optional(),
});
export type RoleRequest = z.infer<typeof roleRequestSchema>;

/** What a member says of itself: to controllers, in `velo status`, and in metrics. */
export const memberStatusSchema = z.object({
  cluster: z.string(),
  shard: count,
  name: z.string(),
  id: z.string(),
  /** What it last persisted. Absent on a blank volume. */
  leadership: leadershipSchema.optional(),
  epoch: count,
  role: z.enum(['primary', 'replica']),
  state: memberStateSchema,
  voter: z.boolean(),
  /** The end of its log. */
  last: logPositionSchema,
  committedSeq: count,
  checkpointSeq: count,
  /** The oldest entry that its log still holds. */
  firstSeq: count,
  /** How far a replica was behind its source when it last heard from it. */
  lagEntries: count,
  lagMs: z.number(),
  /** The member that it pulls from. */
  source: z.string().optional(),
  /** Its answer to the fence of `epoch`: it acknowledged nothing after `last`, and will not. */
  fence: z.object({ last: logPositionSchema, leaseExpired: z.boolean() }).optional(),
  /** False while it is half-synced, or known to be damaged or to differ. */
  promotable: z.boolean(),
  /** It finds that the primary of `epoch` has no working quorum. A primary says so of itself. */
  primaryLost: z.boolean(),
  /** It is named primary of `epoch`, and has given that up. */
  resigned: z.enum(['restarted', 'disk']).optional(),
  /** It is shutting down, so the role should not come to it. */
  stopping: z.boolean(),
  /** It holds writes, and the members named here have all of them. */
  readyToLead: z.array(z.string()).optional(),
  request: roleRequestSchema.optional(),
  diskFull: z.boolean(),
  /** On a primary: the members that follow it. */
  replicas: z.array(
    z.object({ name: z.string(), voter: z.boolean(), durableSeq: count, lagEntries: count, lagMs: z.number() }),
  ),
  sync: z.object({ bytes: count, fraction: z.number() }).optional(),
  fullSyncs: count,
  verification: verificationSchema,
  /** What is wrong, for people. */
  problem: z.string().optional(),
  /** Whatever the program around the member adds: ports, load, versions. */
  details: z.record(z.string(), z.unknown()),
});
export type MemberStatus = z.infer<typeof memberStatusSchema>;
