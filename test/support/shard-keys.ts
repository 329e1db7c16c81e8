import { clientSlotOf, SLOT_COUNT } from '../../src/storage/position.ts';

/** A key that starts with `stem` and is on `shard` in a cluster that was created with `shardCount` shards. */
export function keyOn(shard: number, stem: string, shardCount = 3) {
  const [start, end] = [shard, shard + 1].map((index) => Math.round((SLOT_COUNT * index) / shardCount));
  for (let suffix = 0; ; suffix++) {
    const slot = clientSlotOf(`${stem}:${suffix}`);
    if (start <= slot && slot < end) return `${stem}:${suffix}`;
  }
}

/** One key on each of three shards. */
export function spreadKeys(stem: string) {
  return [0, 1, 2].map((shard) => keyOn(shard, stem));
}
