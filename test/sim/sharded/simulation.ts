import { Random } from '../../support/random.ts';
import { Violation } from '../cluster.ts';
import { FAULTS, type FaultName } from '../faults.ts';
import { ShardedCluster, type ShardedOptions } from './cluster.ts';
import { Bank, Journals, Parcels, Upheavals } from './workloads.ts';

/** These, or the checks after them, reckon with a single shard. */
const UNSHARDED_FAULTS: FaultName[] = ['scale', 'diverge', 'damage', 'damageWhileDown', 'restoreOldRecord'];
const SHARDED_FAULTS = (Object.keys(FAULTS) as FaultName[]).filter((name) => !UNSHARDED_FAULTS.includes(name));

export interface ShardedSimulationOptions extends Partial<ShardedOptions> {
  readonly seed: number;
  readonly faults?: readonly FaultName[];
  readonly faultyMs?: number;
  /** Whether the number of shards changes. The default is true. */
  readonly reshards?: boolean;
}

function shapeOf(random: Random): Omit<ShardedOptions, 'seed'> {
  return {
    shards: random.int(1, 3),
    members: random.pick([1, 2, 3, 3]),
    controllers: random.int(1, 2),
    memoryBytes: random.pick([16, 1024]) * 1024,
    settings: {
      durability: random.chance(0.2) ? 'async' : 'quorum',
      maxLagMs: 200,
      logRetentionBytes: random.pick([0, 1 << 20]),
      syncBytesPerSecond: random.pick([10_000, 1 << 26]),
    },
  };
}

/** Plays a story under all the workloads. Afterwards the cluster must become as wished, with every key in its place. */
export async function underShardedLoad(options: ShardedOptions, story: (cluster: ShardedCluster) => Promise<void>) {
  const cluster = new ShardedCluster(options);
  try {
    await cluster.settle();
    const gapsMs = [40, 10, 10, cluster.random.pick([300, 3000])];
    const workloads = [Bank, Journals, Parcels, Upheavals].map((Workload) => new Workload(cluster));
    for (const workload of workloads) await workload.prepare();
    for (const [index, workload] of workloads.entries()) workload.start(gapsMs[index]);
    await story(cluster);

    cluster.note('the faults end');
    cluster.records.onWrite = () => undefined;
    cluster.heal();
    await cluster.run(500);
    for (const workload of workloads) workload.stop();
    await cluster.run(3000);
    cluster.heal();
    await cluster.settle();

    cluster.checkPlacement();
    for (const workload of workloads) workload.check();
    const alarm = cluster.story.find((line) =>
      /keys differ|is damaged|does not hold|Moving slots failed: (?!its own copy)/.test(line),
    );
    if (alarm) throw new Violation(`false alarm: ${alarm}`);
    return { cluster, workloads };
  } catch (error) {
    const { message } = error as Error;
    throw Object.assign(error as Error, { story: cluster.story, message: `Seed ${options.seed}: ${message}` });
  }
}

/** Runs one seed: transactions and changes of the number of shards, under faults. */
export function simulateShards(options: ShardedSimulationOptions) {
  const random = new Random(options.seed ^ 0x5eed);
  return underShardedLoad({ ...shapeOf(random), ...options }, async (cluster) => {
    const faults = options.faults ?? random.shuffle([...SHARDED_FAULTS]).slice(0, random.int(2, 8));
    const meanGapMs = random.pick([100, 300, 600]);
    const endMs = cluster.scheduler.nowMs + (options.faultyMs ?? 6000);
    const strike = (
      victim = random.pick(cluster.leaders.length > 0 && random.chance(0.7) ? cluster.leaders : cluster.nodes),
    ) => {
      const fault = random.pick(faults);
      cluster.note(`FAULT ${fault} ${victim.name}`);
      FAULTS[fault](cluster, victim);
    };
    // Moves are over in a moment, so faults that came only by the clock would seldom meet one.
    cluster.network.tamper = (frame, port, from) => {
      const victim =
        port === 'move' &&
        cluster.scheduler.nowMs < endMs &&
        random.chance(0.02) &&
        cluster.nodes.find(({ name }) => name === from);
      if (victim) cluster.scheduler.after(random.next() * 5, () => strike(victim));
      return frame;
    };

    for (let nextWishMs = 0; cluster.scheduler.nowMs < endMs; strike()) {
      if (options.reshards !== false && cluster.scheduler.nowMs >= nextWishMs) {
        cluster.want({ shards: random.pick([1, 2, 3, 4].filter((count) => count !== cluster.wish.shards)) });
        nextWishMs = cluster.scheduler.nowMs + random.int(500, 4000);
      }
      await cluster.run(random.next() * 2 * meanGapMs);
    }
  });
}
