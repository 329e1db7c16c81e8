import { decodeRecord, type ShardRecord } from '../../src/control/record.ts';
import { compareLeaderships } from '../../src/replication/assignment.ts';
import { completesFence } from '../../src/replication/quorum.ts';
import type { MemberStatus } from '../../src/replication/status.ts';
import type { SimCluster } from './cluster.ts';
import type { SimNode } from './node.ts';

type Fault = (cluster: SimCluster, victim: SimNode) => void;

/** Some faults end within a lease, and some outlast a failover. */
function later({ scheduler, random }: SimCluster, action: () => void) {
  scheduler.after(random.next() * random.pick([50, 600, 1500, 3000]), action);
}

function restartLater(cluster: SimCluster, node: SimNode) {
  later(cluster, () => cluster.copies.includes(node) && node.start());
}

function healLater(cluster: SimCluster) {
  later(cluster, () => cluster.network.heal());
}

const memberNames = (cluster: SimCluster) => cluster.nodes.map(({ name }) => name);

/** Whether this volume can be destroyed with another still holding each committed write. */
function canSpareVolume({ records, nodes, diverged, damaged }: SimCluster, victim: SimNode) {
  const record = records.shards[victim.shard];
  if (diverged || (damaged && damaged !== victim)) return false;
  if (!record || records.isOld || record.change || record.voters.length < 3) return false;
  return record.voters.every(({ id }) =>
    nodes.some((node) => node.id === id && (node.running?.member.status().promotable ?? false)),
  );
}

/** Whether every fence of an old record needs a member that has a later one on its disk. If not, nothing is promised. */
function isSureToBeNoticed({ nodes }: SimCluster, old: ShardRecord) {
  const knowsBetter = ({ leadership, fence, state }: MemberStatus) =>
    leadership && compareLeaderships(leadership, old) > 0 && (fence || state !== 'init');
  const unaware = nodes.filter(({ running }) => !running || !knowsBetter(running.member.status()));
  return !completesFence(
    old,
    unaware.map(({ id }) => id),
  );
}

/** Flips bytes in any one file. They may go unnoticed for long, so no other volume is harmed afterwards. */
function damageFile(cluster: SimCluster, victim: SimNode) {
  const { random } = cluster;
  const { disk } = victim;
  const files = disk.list().filter((name) => name !== 'reserve' && disk.contentsOf(name).length > 0);
  // An even set of voters can shrink to a pair, and then to the damaged one alone.
  const staysWhole = cluster.size % 2 === 1 && cluster.records.shards[victim.shard]?.voters.length === cluster.size;
  if (files.length === 0 || !staysWhole || !canSpareVolume(cluster, victim)) return;

  const name = files.includes('data') && random.chance(0.4) ? 'data' : random.pick(files);
  const contents = disk.contentsOf(name);
  // Most of a small store is padding.
  const used = [...contents.keys()].filter((offset) => contents[offset] !== 0);
  const offsets = Array.from({ length: used.length && random.pick([1, 1, 8]) }, () => random.pick(used));
  // Damage to the log's last entry looks like a tear, and nothing is promised, if a power cut also takes the mark after it.
  disk.writeBack(name);
  for (const offset of offsets) disk.flipByte(name, offset);
  cluster.damaged = victim;
  cluster.note(`${victim.name} has flips in ${name} at ${offsets} of ${contents.length}`);
}

export const FAULTS = {
  kill(cluster, victim) {
    victim.kill();
    restartLater(cluster, victim);
  },
  cutPower(cluster, victim) {
    victim.cutPower();
    restartLater(cluster, victim);
  },
  /** In the middle of one of its next fsyncs, when there is surely something to tear. */
  cutPowerAtSync(cluster, victim) {
    const { disk, process } = victim;
    const { beforeSync } = disk;
    let syncsLeft = cluster.random.pick([1, 1, 2, 3, 5, 10]);
    const strike = () => victim.process === process && !cluster.healed && FAULTS.cutPower(cluster, victim);
    disk.beforeSync = () => {
      if (--syncsLeft === 0) cluster.scheduler.after(0, strike);
      return beforeSync();
    };
  },
  blackout(cluster) {
    for (const node of cluster.nodes) FAULTS.cutPower(cluster, node);
  },
  shutDown(cluster, victim) {
    victim.process?.run(() => void victim.shutDown().then(() => restartLater(cluster, victim)));
  },
  reschedule(cluster, victim) {
    if (cluster.followers.length > 0) return;
    FAULTS.kill(cluster, victim);
    victim.changeAddress();
    cluster.publishPlan();
  },
  wipe(cluster, victim) {
    if (!canSpareVolume(cluster, victim)) return;
    cluster.note(`${victim.name} is wiped`);
    victim.wipe();
    restartLater(cluster, victim);
  },
  damage: damageFile,
  damageWhileDown(cluster, victim) {
    damageFile(cluster, victim);
    FAULTS[cluster.random.pick(['kill', 'cutPower'] as const)](cluster, victim);
  },
  pause(cluster, { process }) {
    process?.pause();
    later(cluster, () => process?.resume());
  },
  isolate(cluster, victim) {
    cluster.network.separate(victim.name, cluster.hosts);
    healLater(cluster);
  },
  /** The others see its connections break, and it sees nothing: the fastest failover, against a lease that still runs. */
  sever(cluster, victim) {
    FAULTS.isolate(cluster, victim);
    cluster.network.resetPeersOf(victim.name);
  },
  cutFromPeers(cluster, victim) {
    cluster.network.separate(victim.name, memberNames(cluster));
    healLater(cluster);
  },
  cutOneLink(cluster, victim) {
    cluster.network.separate(victim.name, [cluster.random.pick(memberNames(cluster))]);
  },
  cutOneWay(cluster) {
    const { hosts, random, network } = cluster;
    for (let cuts = random.int(1, 4); cuts > 0; cuts--) network.cut(random.pick(hosts), random.pick([...hosts, 'api']));
    healLater(cluster);
  },
  resetLinks(cluster, victim) {
    cluster.network.resetPeersOf(victim.name);
  },
  skewClock({ random }, { process }) {
    if (process) process.wallSkewMs = random.int(-1e8, 1e8);
  },
  slowDisk(cluster, victim) {
    victim.fsyncMs = cluster.random.pick([20, 200]);
    later(cluster, () => (victim.fsyncMs = 2));
  },
  breakFsync(cluster, victim) {
    victim.fsync = cluster.random.pick(['fails', 'hangs'] as const);
    later(cluster, () => (victim.fsync = 'works'));
  },
  fillDisk(cluster, victim) {
    victim.disk.fullCode = cluster.random.pick(['ENOSPC', 'EDQUOT']);
    victim.disk.capacityBytes = victim.disk.usedBytes + cluster.random.int(0, 2000);
    later(cluster, () => (victim.disk.capacityBytes = Infinity));
  },
  killOperator(cluster) {
    const operator = cluster.random.pick(cluster.operators);
    operator.kill();
    later(cluster, () => operator.start());
  },
  /** Between two steps of a change, before it hears that its write succeeded. */
  killOperatorAtWrite(cluster) {
    cluster.records.onWrite = (writer) => {
      if (cluster.random.chance(0.5)) return;
      cluster.records.onWrite = () => undefined;
      const operator = cluster.operators.find(({ process }) => process === writer);
      operator?.kill();
      later(cluster, () => operator?.start());
    };
  },
  /** Just before or just after it starts to serve, while the members' logs still disagree. */
  killNextPrimary(cluster) {
    cluster.records.onWrite = () => {
      const next = cluster.nodes.find(({ id }) => id === cluster.record.primary?.id);
      if (!next) return;
      cluster.records.onWrite = () => undefined;
      cluster.scheduler.after(cluster.random.next() * cluster.random.pick([10, 150]), () => FAULTS.kill(cluster, next));
    };
  },
  pauseOperator(cluster) {
    const { process } = cluster.random.pick(cluster.operators);
    process?.pause();
    later(cluster, () => process?.resume());
  },
  breakApi(cluster) {
    Object.assign(cluster.records, cluster.random.pick([{ hung: true }, { lossRate: 0.5 }]));
    later(cluster, () => Object.assign(cluster.records, { hung: false, lossRate: 0 }));
  },
  loseRecord(cluster) {
    cluster.records.stored = undefined;
  },
  /** As when the cluster's own store is restored from a backup. */
  restoreOldRecord(cluster) {
    const { records, random } = cluster;
    if (records.history.length < 2) return;
    const text = random.pick(records.history.slice(-6, -1));
    if (decodeRecord(text).shards.every((old) => isSureToBeNoticed(cluster, old))) records.put(text);
  },
  /** The controller that made the last write is slow to hear of it, and then acts on a record that is gone. */
  loseRecordAtWrite(cluster) {
    cluster.records.onWrite = (writer) => {
      if (cluster.random.chance(0.5)) return;
      cluster.records.onWrite = () => undefined;
      cluster.records.stored = undefined;
      writer.pause();
      cluster.scheduler.after(cluster.random.next() * 400, () => writer.resume());
    };
  },
  /** A key appears behind the log's back, so that a repair runs among the other faults. */
  diverge(cluster, victim) {
    const { running, process } = victim;
    const isSound = running?.member.status().state === 'upToDate' && running.member.role === 'replica';
    if (!isSound || process?.paused || cluster.damaged || !canSpareVolume(cluster, victim)) return;
    cluster.diverged = true;
    running.store.put(0, 'stray', 0, 0, 'key');
    cluster.scheduler.after(200, () => process?.run(() => void running.member.verify().catch(() => undefined)));
  },
  scale(cluster) {
    if (cluster.controller) cluster.removeLeavers();
    if (cluster.followers.length === 0 && !cluster.damaged) cluster.scale(cluster.random.int(1, 5));
  },
  switchover(cluster, victim) {
    const to = cluster.random.chance(0.5) ? cluster.random.pick(memberNames(cluster)) : undefined;
    const member = victim.running?.member;
    victim.process?.run(() => void member?.requestSwitchover(to).catch((error) => cluster.note(error.message)));
  },
} satisfies Record<string, Fault>;

export type FaultName = keyof typeof FAULTS;
