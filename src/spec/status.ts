import { z } from 'zod';

const count = z.int().min(0);

const condition = z.object({
  type: z.string(),
  status: z.enum(['True', 'False', 'Unknown']),
  reason: z.string(),
  message: z.string(),
  observedGeneration: count.optional(),
  lastTransitionTime: z.string().meta({ format: 'date-time' }),
});

const member = z.object({
  name: z.string().describe("The member's pod."),
  role: z.enum(['primary', 'replica']),
  voter: z.boolean().describe('Whether it counts towards a majority.'),
  state: z.string().describe('Its replication state, or `unreachable`.'),
  lagEntries: count.optional().describe('How far it is behind the primary, rounded so that status stays quiet.'),
  syncPercent: count.optional().describe('How far its full sync has come.'),
  node: z.string().optional(),
});

const shard = z.object({
  shard: count,
  epoch: count.describe('Raised by every change of primary or of voters.'),
  primary: z.string().optional().describe('Absent while one is being chosen.'),
  slots: z.string().optional().describe('The hash slots that it owns, such as `0-5460,9000-9099`.'),
  members: z.array(member),
});

export const clusterStatus = z.object({
  observedGeneration: count.optional().describe('The generation of the spec that this status is about.'),
  conditions: z
    .array(condition)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .optional()
    .describe(
      '`Ready`, `Degraded`, `Progressing` and, with `spec.backup`, `BackedUp`, each with a reason and a message.',
    ),
  shards: z.array(shard).optional().describe("Each shard's epoch, primary and members."),
  shardCount: count
    .optional()
    .describe('How many shards there are now. Under `autoscale`, `spec.shards` does not say.'),
  resharding: z
    .object({ shards: count, movedSlots: count, plannedSlots: count })
    .optional()
    .describe(
      'While the number of shards is changing: what it will be, and how many slots have moved of those that must.',
    ),
  replicas: count.optional().describe('Pods per shard that exist.'),
  selector: z.string().optional().describe("Selects the cluster's pods."),
  members: z.string().optional().describe('Members that are caught up, out of those wanted.'),
  lagEntries: count.optional().describe('The lag of the replica that is furthest behind.'),
  image: z.string().optional().describe('The image that the members run, or are being moved to.'),
});

export type ClusterStatus = z.output<typeof clusterStatus>;
export type Condition = z.output<typeof condition>;
export type RecordedMember = z.output<typeof member>;
