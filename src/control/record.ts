import { z } from 'zod';
import { leadershipSchema, voterSchema } from '../replication/assignment.ts';
import { slotRangeSchema } from '../replication/shard-map.ts';
import { layoutSchema } from './resharding/layout.ts';

export const RECORD_FORMAT = 1;

/** Why an epoch was opened, so that any controller can finish what another began. */
const changeSchema = z.object({
  cause: z.enum(['bootstrap', 'failover', 'restart', 'switchover', 'membership', 'rebuild', 'force']),
  startedAtMs: z.number(),
  /** The last primary that was named. */
  predecessor: voterSchema.optional(),
  /** The name of the member that wins a tie. */
  successor: z.string().optional(),
  /** Who should vote once a primary is named. */
  voters: z.array(voterSchema),
});
export type Change = z.infer<typeof changeSchema>;

const shardRecordSchema = leadershipSchema.extend({
  shard: z.int().nonnegative(),
  slots: z.array(slotRangeSchema),
  /** The version of the shard map in which `slots` last changed. */
  slotsVersion: z.int().nonnegative().optional(),
  /** Present until the epoch's primary has committed its first entry. */
  change: changeSchema.optional(),
});
export type ShardRecord = z.infer<typeof shardRecordSchema>;

const clusterRecordSchema = z.object({
  format: z.literal(RECORD_FORMAT),
  shards: z.array(shardRecordSchema),
  /** Absent until every shard has said what it owns. */
  layout: layoutSchema.optional(),
});
export type ClusterRecord = z.infer<typeof clusterRecordSchema>;

export interface StoredRecord {
  readonly text: string;
  /** Differs after every write, and is never used again: a resourceVersion. */
  readonly version: string;
}

/** Where the record lives. Both calls reject, within a deadline of their own, if the outcome is unknown. */
export interface RecordStore {
  /** The latest record, never a cached one; undefined if there is none. */
  read(): Promise<StoredRecord | undefined>;
  /** Writes only if the record is still at `version` (undefined: missing). Gives the new version, or undefined if not. */
  compareAndSwap(version: string | undefined, text: string): Promise<string | undefined>;
}

export function encodeRecord(record: ClusterRecord): string {
  return JSON.stringify(record, undefined, 1);
}

export function decodeRecord(text: string): ClusterRecord {
  try {
    return clusterRecordSchema.parse(JSON.parse(text));
  } catch (error) {
    const detail = error instanceof z.ZodError ? z.prettifyError(error) : String(error);
    throw new Error(
      `The cluster's record is damaged, or a newer Velo wrote it (${detail}). ` +
        'Run the newer version, or delete the record to have it rebuilt from the volumes.',
    );
  }
}
