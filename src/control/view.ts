import type { Move } from '../replication/move.ts';
import type { Entrance, SlotRange } from '../replication/shard-map.ts';
import type { MemberStatus } from '../replication/status.ts';
import type { ShardWish } from './resharding/wish.ts';

export interface PlannedMember {
  readonly name: string;
  /** Undefined while it has none. */
  readonly address: string | undefined;
  /** It is being scaled away: it loses its vote and its role. Keep it running until its view says `removable`. */
  readonly leaving?: boolean;
  /** It is about to be stopped, as on a draining node: the role moves off it if it can. */
  readonly avoid?: boolean;
}

/** What should exist. */
export interface ClusterPlan {
  readonly downAfterMs: number;
  /** Without it, the number of shards stays as it was last decided. */
  readonly wish?: ShardWish;
  readonly entrance?: Entrance;
  /** Indexed by shard: at least as many as `shardsToRun` says. */
  readonly shards: readonly { readonly members: readonly PlannedMember[] }[];
}

export interface MemberView {
  readonly name: string;
  readonly address: string | undefined;
  readonly reachable: boolean;
  readonly role: 'primary' | 'replica';
  readonly voter: boolean;
  /** It is the serving primary, or follows that one and is up to date. */
  readonly caughtUp: boolean;
  /** No fence or quorum can need it any more. */
  readonly removable: boolean;
  readonly lagEntries: number;
  readonly lagMs: number;
  /** The last that it sent; undefined while it is out of reach. */
  readonly status: MemberStatus | undefined;
}

/** In the form of a Kubernetes condition or Event: a CamelCase reason, and a sentence for people. */
export interface Finding {
  readonly reason: string;
  readonly message: string;
}

export interface ShardView {
  readonly shard: number;
  /** 0 before the shard is initialised. */
  readonly epoch: number;
  /** The name that the record gives. */
  readonly primary: string | undefined;
  /** That primary is known to serve. */
  readonly serving: boolean;
  /** It serves, and every planned member votes and is caught up. */
  readonly ready: boolean;
  /** Why it is not ready. */
  readonly problem: Finding | undefined;
  readonly slots: readonly SlotRange[];
  /** It is on its way out: send it no new clients. */
  readonly draining?: boolean;
  /** It is empty and no longer wanted: stop its members, and then leave it out of the plan. */
  readonly removable?: boolean;
  readonly members: readonly MemberView[];
}

/** How far a change of the number of shards has come. */
export interface ReshardingView {
  readonly shards: number;
  readonly movedSlots: number;
  readonly plannedSlots: number;
  readonly moves: readonly Move[];
  readonly message: string;
}

export interface ClusterView {
  readonly ready: boolean;
  readonly shards: readonly ShardView[];
  readonly resharding?: ReshardingView;
  /** Shards that are over a limit of `autoscale`, and cannot be split. */
  readonly overloads?: readonly Finding[];
}

/** One step in the story of a shard. Only the controller that took the step tells it. */
export interface ControlEvent extends Finding {
  readonly shard: number;
  readonly epoch: number;
  readonly type: 'Normal' | 'Warning';
  /** On `PrimaryServing`: why the epoch was opened, and how long ago. */
  readonly change?: { readonly cause: string; readonly durationMs: number };
}
