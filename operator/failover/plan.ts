import { entranceOf } from '../../src/control/entrance.ts';
import { type ClusterRecord, decodeRecord } from '../../src/control/record.ts';
import { shardsToRun, shardWish } from '../../src/control/resharding/wish.ts';
import type { ClusterPlan, PlannedMember } from '../../src/control/view.ts';
import { formatAddress } from '../../src/io/address.ts';
import { kinds, type Pod } from '../../src/kube/kinds.ts';
import { RECORD_KEY } from '../../src/kube/record-store.ts';
import type { Entrance } from '../../src/replication/shard-map.ts';
import { ANNOTATIONS, claimName, memberName, objectNames, ordinalOf, PORTS, shardName } from '../../src/spec/names.ts';
import { MAX_REPLICAS } from '../../src/spec/cluster.ts';
import type { Cluster } from '../cluster.ts';
import type { ClusterObjects } from '../inventory.ts';
import { isReady, isStale } from '../resources/pod.ts';

export interface Surroundings {
  readonly cluster: Cluster;
  readonly objects: ClusterObjects;
  readonly cordonedNodes: ReadonlySet<string>;
}

/**
 * What the controller should work towards. It follows from Kubernetes objects alone, so every replica of the operator
 * arrives at the same plan, and a switchover needs no command that could be lost with the replica that gave it.
 */
export function planCluster(surroundings: Surroundings, previous?: ClusterPlan): ClusterPlan {
  const { cluster, objects } = surroundings;
  const record = lastSeenRecord(surroundings);

  const wish = cluster.spec.paused ? undefined : shardWish(cluster.spec);
  let shardCount = shardsToRun(wish, record);
  const isLeftOver = (shard: number): boolean =>
    objects.get(kinds.statefulSet, shardName(cluster.name, shard)) !== undefined ||
    (record === undefined && hasVolume(surroundings, shard, 0));
  while (isLeftOver(shardCount)) shardCount++;

  return {
    downAfterMs: cluster.spec.failover.downAfterMs,
    wish,
    entrance: planEntrance(surroundings),
    shards: Array.from({ length: shardCount }, (_, shard) => ({
      members: planMembers(surroundings, shard, record, previous?.shards[shard]?.members ?? []),
    })),
  };
}

/** A Service of another type has clients outside Kubernetes, and only the user knows their way in. */
function planEntrance({ cluster, objects }: Surroundings): Entrance {
  const { name, namespace, spec } = cluster;
  const ip = objects.get(kinds.service, name)?.spec?.clusterIP;
  const inside = spec.service.type === 'ClusterIP' ? { name: `${name}.${namespace}.svc`, ip } : {};
  return entranceOf(spec, { ...inside, port: PORTS.client });
}

function planMembers(
  surroundings: Surroundings,
  shard: number,
  record: ClusterRecord | undefined,
  previous: readonly PlannedMember[],
): PlannedMember[] {
  const { cluster, objects } = surroundings;
  const running = objects.get(kinds.statefulSet, shardName(cluster.name, shard))?.spec?.replicas ?? 0;
  const wanted = cluster.spec.paused && running > 0 ? running : cluster.spec.replicas;
  const count = Math.max(wanted, running, ...neededOrdinals(surroundings, shard, record).map((ordinal) => ordinal + 1));

  const names = Array.from({ length: count }, (_, ordinal) => memberName(cluster.name, shard, ordinal));
  const pods = names.map((name) => objects.get(kinds.pod, name));
  return names.map((name, ordinal) => {
    const host = pods[ordinal]?.status?.podIP;
    return {
      name,
      // A process outlives its force-deleted Pod by a moment, which is enough to hand the role over in good order.
      address: host === undefined ? previous[ordinal]?.address : formatAddress({ host, port: PORTS.http }),
      leaving: ordinal >= wanted,
      avoid: isAboutToStop(surroundings, pods[ordinal], pods),
    };
  });
}

/** Members that must run whatever the spec says: those that a fence needs or, with no record, any that has a volume. */
function neededOrdinals(surroundings: Surroundings, shard: number, record: ClusterRecord | undefined): number[] {
  const recorded = record?.shards.find((candidate) => candidate.shard === shard);
  if (recorded) return [recorded.voters, ...recorded.formerVoters].flat().map(({ name }) => ordinalOf(name));
  return [...Array(MAX_REPLICAS).keys()].filter((ordinal) => hasVolume(surroundings, shard, ordinal));
}

function hasVolume({ cluster, objects }: Surroundings, shard: number, ordinal: number): boolean {
  const claim = objects.get(kinds.claim, claimName(memberName(cluster.name, shard, ordinal)));
  return claim?.status?.phase === 'Bound' && claim.metadata.deletionTimestamp === undefined;
}

function isAboutToStop(
  { cluster, cordonedNodes }: Surroundings,
  pod: Pod | undefined,
  shardPods: readonly (Pod | undefined)[],
): boolean {
  if (pod?.status?.podIP === undefined || pod.metadata.deletionTimestamp !== undefined) return true;
  if (cordonedNodes.has(pod.spec?.nodeName ?? '')) return true;
  if (cluster.spec.paused) return false;

  const isLastToRoll = shardPods.every(
    (other) => other && isReady(other) && isStale(cluster, other) === (other === pod),
  );
  return isLastToRoll || cluster.annotations[ANNOTATIONS.replace] === pod.metadata.name;
}

export function lastSeenRecord({
  cluster,
  objects,
}: Pick<Surroundings, 'cluster' | 'objects'>): ClusterRecord | undefined {
  const text = objects.get(kinds.configMap, objectNames(cluster.name).record)?.data?.[RECORD_KEY];
  try {
    return text === undefined ? undefined : decodeRecord(text);
  } catch {
    // The controller reads it too, and reports the damage.
    return undefined;
  }
}
