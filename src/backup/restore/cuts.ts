import type { Cause } from '../../sharding/causes.ts';

/** The entry `seq` of `shard` makes no sense without its cause. */
export interface Dependency extends Cause {
  readonly cause: Cause;
}

/** For each shard, the last entry to restore. */
export type Cuts = ReadonlyMap<number, number>;

/**
 * Cuts near `byTime` that hold the causes of all their entries. Clocks differ, so those by time alone could hold half
 * a transaction. An entry is left out rather than its cause let in, since a later entry may be the mistake that the
 * restore is to undo. Only what `floors`, the bases, depend on is let in.
 */
export function consistentCuts(byTime: Cuts, floors: Cuts, dependencies: readonly Dependency[]): Cuts {
  const least = new Map(floors);
  settle(least, dependencies, ({ cause }) => least.set(cause.shard, cause.seq));
  const cuts = new Map([...byTime].map(([shard, seq]) => [shard, Math.max(seq, least.get(shard) ?? 0)]));
  settle(cuts, dependencies, ({ shard, seq }) => cuts.set(shard, seq - 1));
  return cuts;
}

/** A cause in a shard that has no cut is in one that had been removed, after all its work was done. */
function settle(cuts: Cuts, dependencies: readonly Dependency[], mend: (broken: Dependency) => void): void {
  for (let isSettled = false; !isSettled;) {
    isSettled = true;
    for (const dependency of dependencies) {
      const { shard, seq, cause } = dependency;
      if (seq > cuts.get(shard)! || cause.seq <= (cuts.get(cause.shard) ?? Infinity)) continue;
      mend(dependency);
      isSettled = false;
    }
  }
}
