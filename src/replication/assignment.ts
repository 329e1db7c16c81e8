import { z } from 'zod';

/** A member's id is made with its volume. Its name belongs to the pod, and outlives a wiped volume. */
export const voterSchema = z.object({ id: z.string(), name: z.string() });
export type Voter = z.infer<typeof voterSchema>;

const peerSchema = z.object({ name: z.string(), address: z.string() });
export type Peer = z.infer<typeof peerSchema>;

/** Who decides what in one epoch of a shard. */
export const leadershipSchema = z.object({
  /** Names the shard's history, so that a volume from another one is never mixed in. */
  lineage: z.string(),
  epoch: z.int().positive(),
  /** Absent while the voters are being fenced. Once named, it never changes within the epoch. */
  primary: voterSchema.optional(),
  voters: z.array(voterSchema).min(1),
  /** Earlier sets that a fence must cover too, until `voters` have committed an epoch-start entry. */
  formerVoters: z.array(z.array(voterSchema)),
  /** The last epoch that a person forced. Any earlier entry that the primary lacks may have been acknowledged. */
  forcedEpoch: z.int().positive().optional(),
});
export type Leadership = z.infer<typeof leadershipSchema>;

/** The leadership alone, of a record or an assignment. */
export function leadershipOf({ lineage, epoch, primary, voters, formerVoters, forcedEpoch }: Leadership): Leadership {
  return { lineage, epoch, primary, voters, formerVoters, forcedEpoch };
}

/** All that a controller tells a member. It states how things are, so repeating or skipping one does no harm. */
export const assignmentSchema = leadershipSchema.extend({
  /** The shard's members whose addresses are known, in the order of a chain. */
  peers: z.array(peerSchema),
});
export type Assignment = z.infer<typeof assignmentSchema>;

export function includesVoter(voters: readonly Voter[], id: string): boolean {
  return voters.some((voter) => voter.id === id);
}

export function findPrimary(assignment: Assignment | undefined): Peer | undefined {
  return assignment?.peers.find((peer) => peer.name === assignment.primary?.name);
}

/** Positive if `a` is the later one. */
export function compareLeaderships(a: Leadership, b: Leadership): number {
  const named = Number(a.primary !== undefined) - Number(b.primary !== undefined);
  return a.epoch - b.epoch || named || b.formerVoters.length - a.formerVoters.length;
}
