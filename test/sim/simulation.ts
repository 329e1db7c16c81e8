import { isDamage } from '../../src/io/disk.ts';
import { compareLogPositions } from '../../src/io/log-position.ts';
import { Random } from '../support/random.ts';
import { AppendWorkload, type Workload } from './append-workload.ts';
import { SimCluster, Violation, type ClusterOptions } from './cluster.ts';
import { FAULTS, type FaultName } from './faults.ts';
import type { Command } from './front.ts';

export interface SimulationOptions extends ClusterOptions {
  /** The default is a part of all faults that the seed picks: with few kinds at a time, each goes deeper. */
  readonly faults?: readonly FaultName[];
  readonly faultyMs?: number;
  readonly workload?: (cluster: SimCluster) => Workload;
}

interface Pace {
  /** Of all seeds. */
  readonly share: number;
  readonly faultyMs: number;
  readonly meanGapsMs: readonly number[];
  /** The default `downAfterMs`, and spells without a request, in which members go idle. */
  readonly isCalm?: boolean;
}

/** Most mistakes show within a failover or two, so most seeds are brief and dense. Retention trims logs only in the others. */
const PACES: Pace[] = [
  { share: 0.8, faultyMs: 1500, meanGapsMs: [60, 120, 250] },
  { share: 0.14, faultyMs: 4000, meanGapsMs: [100, 300, 600] },
  { share: 0.03, faultyMs: 10_000, meanGapsMs: [100, 300, 600] },
  { share: 0.03, faultyMs: 15_000, meanGapsMs: [600, 1500], isCalm: true },
];

/** At the slowest `syncBytesPerSecond`, a member may wait over half a minute for its turn at the source's digests. */
const VERIFY_PATIENCE_MS = 120_000;

function paceOf(random: Random) {
  let draw = random.next();
  return PACES.find(({ share }) => (draw -= share) < 0) ?? PACES[0];
}

/** The cluster that a seed stands for. */
function shapeOf(random: Random, { isCalm }: Pace): Omit<ClusterOptions, 'seed'> {
  return {
    members: random.pick([1, 2, 2, 3, 3, 3, 3, 3, 4, 5]),
    controllers: random.int(1, 2),
    memoryBytes: random.pick([4, 16, 1024]) * 1024,
    segmentBytes: random.pick([4, 4, 4, 16, 64]) * 1024,
    logFileBytes: random.pick([1024, 16_384]),
    settings: {
      durability: random.chance(0.15) ? 'async' : 'quorum',
      topology: random.chance(0.2) ? 'chain' : 'star',
      ...(isCalm && { downAfterMs: 2000 }),
      maxLagMs: isCalm ? 1000 : 200,
      maxLagEntries: random.pick([0, 3]),
      logRetentionBytes: random.pick([0, 0, 1 << 20]),
      syncBytesPerSecond: random.pick([4000, 20_000, 1 << 26]),
      verifyIntervalMs: random.pick([0, 0, 400]),
    },
  };
}

/** Runs one seed: faults under load, then none. Throws, with the run's story, if any promise was broken. */
export async function simulate(options: SimulationOptions) {
  const random = new Random(options.seed ^ 0x5eed);
  const pace = paceOf(random);
  const cluster = new SimCluster({ ...shapeOf(random, pace), ...options });
  try {
    cluster.network.jitter = random.pick([0, 0.01, 0.1]);
    if (random.chance(0.1)) cluster.addFollower();
    const workload = options.workload?.(cluster) ?? new AppendWorkload(cluster, random.pick([0, 0.9, 1]));
    await injectFaults(cluster, random, pace, options);

    cluster.note('the faults end');
    cluster.records.onWrite = () => undefined;
    cluster.heal();
    await cluster.run(300);
    workload.stop();
    await replaceUnreadableVolume(cluster);
    await finishRebuild(cluster);
    await recover(cluster);
    if (cluster.diverged) await verifyAll(cluster);
    if (cluster.damaged) await meetDamage(cluster, cluster.damaged);
    workload.check(cluster.checkCopiesEqual());
    checkNoFalseAlarm(cluster);
    return { cluster, workload };
  } catch (error) {
    const { message } = error as Error;
    throw Object.assign(error as Error, { story: cluster.story, message: `Seed ${options.seed}: ${message}` });
  }
}

async function injectFaults(cluster: SimCluster, random: Random, pace: Pace, options: SimulationOptions) {
  const faults = options.faults ?? random.shuffle(Object.keys(FAULTS) as FaultName[]).slice(0, random.int(2, 10));
  const meanGapMs = random.pick(pace.meanGapsMs);
  const faultyMs = options.faultyMs ?? pace.faultyMs;
  for (;;) {
    await cluster.run(Math.min(random.next() * 2 * meanGapMs, faultyMs - cluster.scheduler.nowMs));
    if (cluster.scheduler.nowMs >= faultyMs - 1) return;
    if (pace.isCalm && random.chance(0.3)) cluster.quietUntilMs = cluster.scheduler.nowMs + random.int(1000, 4000);
    const fault = random.pick(faults);
    const victim = (random.chance(0.5) && cluster.primary) || random.pick(cluster.copies);
    cluster.note(`FAULT ${fault} ${victim.name}`);
    FAULTS[fault](cluster, victim);
  }
}

/** A lost record is rebuilt only from every volume. If one cannot be read and no primary is left, a person must give it up. */
async function replaceUnreadableVolume(cluster: SimCluster) {
  const { damaged } = cluster;
  if (!damaged) return;
  await cluster.scheduler.runUntil(() => cluster.view.ready, 5000, 50);
  if (!damaged.quarantined || cluster.view.problem?.reason !== 'WaitingForMembers') return;
  cluster.note(`a person replaces the volume of ${damaged.name}`);
  damaged.wipe();
  damaged.start();
}

/** A rebuild's fence must reach every volume. If one is lost, or is damaged and ahead, a person must promote without it. */
async function finishRebuild(cluster: SimCluster) {
  if (!cluster.story.some((line) => line.includes('was rebuilt'))) return;
  await cluster.scheduler.runUntil(() => cluster.view.ready, 5000, 50);
  const sound = cluster.nodes.filter(({ running }) => running?.member.status().promotable);
  const isLost = (voters) => voters.length === 1 && !sound.some(({ id }) => id === voters[0].id);
  if (cluster.view.problem?.reason !== 'PromotionDeclined' || !cluster.record.formerVoters.some(isLost)) return;
  cluster.note('a person forces a promotion');
  const [{ member }] = sound.toSorted((a, b) => compareLogPositions(b.parts.log.last, a.parts.log.last));
  await cluster.finish(member.requestForcedPromotion(member.name));
}

/** The shard must become ready with nobody's help, and take a write. */
async function recover(cluster: SimCluster) {
  for (let written = false; !written;) {
    await cluster.settle();
    const write = { kind: 'write', run: (database) => database.setString('last', 'word', 0) } satisfies Command<void>;
    cluster.submit(cluster.primary, write, (outcome) => (written = typeof outcome === 'object'));
    await cluster.run(200);
    if (cluster.scheduler.nowMs > 120_000) throw new Violation('the shard is ready, and takes no write');
  }
  await cluster.settle();
}

/** In the order of the chain, since each member compares itself with the one before it. */
async function verifyAll(cluster: SimCluster) {
  for (const node of [...cluster.replicas, ...cluster.followers]) {
    for (let verified = false; !verified; await cluster.settle()) {
      verified = await cluster.finish(
        node.member.verify().then(
          () => true,
          () => false,
        ),
        VERIFY_PATIENCE_MS,
      );
      await cluster.run(100);
    }
  }
}

/** Damage that nothing has read yet must be healed, too, once something does. */
async function meetDamage(cluster: SimCluster, node: SimNode) {
  try {
    if (cluster.copies.includes(node)) cluster.contentsOf(node);
  } catch (error) {
    if (!isDamage(error)) throw error;
    await cluster.run(200);
    await cluster.settle();
  }
}

function checkNoFalseAlarm({ story, diverged, damaged }: SimCluster) {
  const isAlarm = (line: string) =>
    /broke the protocol/.test(line) || (/is damaged/.test(line) && !damaged) || (/keys differ/.test(line) && !diverged);
  const alarm = story.find(isAlarm);
  if (alarm) throw new Violation(`false alarm: ${alarm}`);
}
