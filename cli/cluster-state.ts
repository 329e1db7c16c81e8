/** What `velo status --json` prints. Fields are only ever added. */
import { memberDetailsSchema } from '../src/peer/details.ts';
import type { MemberStatus } from '../src/replication/status.ts';

export interface MemberState {
  readonly name: string;
  /** Made with its volume. */
  readonly id?: string;
  readonly role: 'primary' | 'replica';
  /** Its replication state, or `unreachable`. */
  readonly state: string;
  readonly voter: boolean;
  /** The epoch and seq of the last entry in its log. */
  readonly lastEpoch: number;
  readonly seq: number;
  readonly lagEntries: number;
  readonly lagMs?: number;
  readonly keys?: number;
  readonly syncPercent?: number;
  readonly problem?: string;
  readonly version?: string;
  readonly startedAt?: string;
  readonly host?: string;
  readonly port?: number;
  readonly readPort?: number;
  readonly clusterPort?: number;
  readonly sentinelPort?: number;
  readonly httpPort?: number;
  /** Only on this machine. The pid is null between an agent's death and its restart. */
  readonly pid?: number | null;
  readonly dataDir?: string;
  /** Only on Kubernetes. */
  readonly node?: string;
}

export interface ShardState {
  readonly shard: number;
  readonly epoch: number;
  readonly primary: string | null;
  /** The hash slots that it owns, such as `0-5460,9000-9099`. */
  readonly slots?: string;
  readonly members: readonly MemberState[];
}

export interface ClusterState {
  readonly name: string;
  /** Every shard has its primary, and all its voters are caught up. */
  readonly ready: boolean;
  /** What is wrong or under way, and what to do about it. */
  readonly problems: readonly string[];
  /** While the number of shards is changing: what it will be, and how many slots have moved of those that must. */
  readonly resharding?: { readonly shards: number; readonly movedSlots: number; readonly plannedSlots: number };
  readonly shards: readonly ShardState[];
}

export const UNREACHABLE = 'unreachable';

/** The part of a member's state that only the member knows. */
export function ownReport(
  status: MemberStatus | undefined,
): Omit<MemberState, 'name' | 'role' | 'voter' | 'lagEntries'> {
  if (status === undefined) return { state: UNREACHABLE, lastEpoch: 0, seq: 0 };
  const { id, state, last, sync, problem, details } = status;
  const syncPercent = sync && Math.floor(sync.fraction * 100);
  return {
    id,
    state,
    lastEpoch: last.epoch,
    seq: last.seq,
    syncPercent,
    problem,
    ...memberDetailsSchema.safeParse(details).data,
  };
}
