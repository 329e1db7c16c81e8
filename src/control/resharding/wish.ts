import type { Load } from '../../replication/load.ts';
import type { ClusterSpec } from '../../spec/cluster.ts';
import { parseQuantity } from '../../spec/quantity.ts';
import type { ClusterRecord } from '../record.ts';

/** The rest of a volume is for the log, and for the keys that a move leaves behind for a while. */
const DEFAULT_FULLNESS = 0.6;

export interface AutoscalePolicy {
  readonly minShards: number;
  readonly maxShards: number;
  readonly limits: Load;
  /** A share of each limit. */
  readonly mergeBelow: number;
  readonly sustainMs: number;
  readonly cooldownMs: number;
}

/** How many shards there should be. With `autoscale`, `shards` is only how many a new cluster starts with. */
export interface ShardWish {
  readonly shards: number;
  readonly autoscale?: AutoscalePolicy;
}

export function shardWish({ shards, autoscale, storage }: ClusterSpec): ShardWish {
  if (!autoscale) return { shards };
  const { minShards, maxShards, splitAbove } = autoscale;
  const limits = {
    readsPerSecond: splitAbove.readsPerSecond,
    writesPerSecond: splitAbove.writesPerSecond,
    readBytesPerSecond: parseQuantity(splitAbove.readBytesPerSecond),
    writeBytesPerSecond: parseQuantity(splitAbove.writeBytesPerSecond),
    bytes: splitAbove.size ? parseQuantity(splitAbove.size) : parseQuantity(storage.size) * DEFAULT_FULLNESS,
  };
  const mergeBelow = autoscale.mergeBelowPercent / 100;
  const [sustainMs, cooldownMs] = [autoscale.sustainSeconds * 1000, autoscale.cooldownSeconds * 1000];
  return { shards, autoscale: { minShards, maxShards, limits, mergeBelow, sustainMs, cooldownMs } };
}

/** The count that the wish allows and that is nearest to `current`. */
export function allowedCount({ shards, autoscale }: ShardWish, current: number = shards): number {
  return autoscale ? Math.min(autoscale.maxShards, Math.max(autoscale.minShards, current)) : shards;
}

/**
 * How many shards must be running, and be in the controller's plan. Any further shard that still runs belongs in the
 * plan too, until its view says `removable`.
 */
export function shardsToRun(wish: ShardWish | undefined, record: ClusterRecord | undefined): number {
  const { shards = [], layout } = record ?? {};
  if (layout) return layout.retiredFrom ?? Math.max(layout.goal.length, shards.length);
  return shards.length > 0 ? shards.length : wish ? allowedCount(wish) : 1;
}
