import { shardsToRun, shardWish } from '../../src/control/resharding/wish.ts';
import type { Finding, ShardView } from '../../src/control/view.ts';
import { kinds } from '../../src/kube/kinds.ts';
import { objectNames, shardName } from '../../src/spec/names.ts';
import { fingerprint } from '../cluster.ts';
import { lastSeenRecord } from '../failover/plan.ts';
import { disruptionBudget, networkPolicy } from '../resources/policies.ts';
import { services } from '../resources/services.ts';
import { memberImage, settingsConfigMap } from '../resources/settings.ts';
import { statefulSet } from '../resources/stateful-set.ts';
import type { Pass } from './pass.ts';

const MOUNTED = 'velokv.io/mounted';

export async function ensureServices({ cluster, client, owned, view }: Pass): Promise<void> {
  for (const service of services(cluster, view.shards.length)) {
    const { metadata, spec } = service;
    await owned.update(kinds.service, metadata.name, async (existing) => {
      // Apply tells ports apart by number, so it would add ours beside one that someone renumbered, and be refused.
      const isRenumbered = existing?.spec?.ports?.every(({ port }) => port !== spec?.ports?.[0].port);
      if (isRenumbered) await client.patch(kinds.service, metadata, { spec: { ports: spec?.ports } });
      return service;
    });
  }
}

export async function ensureNetworkPolicy({ cluster, owned, options }: Pass): Promise<void> {
  if (!cluster.spec.networkPolicy.enabled) await owned.remove(kinds.networkPolicy, cluster.name);
  else await owned.apply(kinds.networkPolicy, networkPolicy(cluster, options.namespace));
}

export async function ensureSettings({ cluster, owned, options }: Pass): Promise<void> {
  await owned.update(kinds.configMap, objectNames(cluster.name).settings, (existing) =>
    settingsConfigMap(cluster, memberImage(cluster, existing, options.image)),
  );
}

export async function ensureStatefulSets({ cluster, owned, options, view }: Pass): Promise<Finding | void> {
  const { replicas, hibernated } = cluster.spec;
  if (hibernated) return;
  const image = memberImage(
    cluster,
    await owned.find(kinds.configMap, objectNames(cluster.name).settings),
    options.image,
  );

  for (const shard of view.shards.filter(({ removable }) => !removable)) {
    const shape = { shard: shard.shard, pods: podsNeeded(replicas, shard), image };
    await owned.update(kinds.statefulSet, shardName(cluster.name, shard.shard), (existing) =>
      statefulSet(cluster, shape, existing),
    );
    await owned.apply(kinds.disruptionBudget, disruptionBudget(cluster, shard.shard));
  }

  const isScaling = ({ epoch, members }: ShardView): boolean =>
    epoch > 0 && members.some(({ voter }, ordinal) => ordinal >= replicas || !voter);
  if (view.shards.some(isScaling)) {
    return { reason: 'ChangingMembers', message: `Bringing each shard to ${replicas} voting members.` };
  }
}

/** The controller moves the slots. This removes the shards that it has emptied, the last first so as to leave no gap. */
export async function removeEmptyShards(pass: Pass): Promise<Finding | void> {
  const { cluster, owned, view } = pass;
  const needed = shardsToRun(shardWish(cluster.spec), lastSeenRecord(pass));
  for (const { shard, removable } of view.shards.slice(needed).toReversed()) {
    if (!removable) break;
    await owned.remove(kinds.disruptionBudget, shardName(cluster.name, shard));
    await owned.remove(kinds.statefulSet, shardName(cluster.name, shard));
  }
  if (view.resharding) return { reason: 'Resharding', message: view.resharding.message };
}

/** A member that is scaled away keeps its pod until no quorum can need it. */
export function podsNeeded(replicas: number, { members }: ShardView): number {
  return Math.max(replicas, members.findLastIndex((member) => !member.removable) + 1);
}

export async function hibernate({ cluster, client, objects }: Pass): Promise<Finding | void> {
  if (!cluster.spec.hibernated) return;

  for (const { metadata, spec } of objects.list(kinds.statefulSet)) {
    const isOurs = metadata.ownerReferences?.some(({ uid }) => uid === cluster.uid);
    if (isOurs && spec?.replicas !== 0) await client.patch(kinds.statefulSet, metadata, { spec: { replicas: 0 } });
  }
  if (objects.list(kinds.pod).length > 0) return { reason: 'Hibernating', message: 'Waiting for the pods to stop.' };
}

/** A kubelet takes a minute or more to refresh mounted files, unless the Pod changes. So this changes the Pod. */
export async function refreshMounts({ cluster, client, objects }: Pass): Promise<void> {
  const names = objectNames(cluster.name);
  const sources = [
    objects.get(kinds.configMap, names.settings),
    objects.get(kinds.secret, names.credentials),
    objects.get(kinds.secret, names.users),
  ];
  const versions = fingerprint(sources.map((source) => source?.metadata.resourceVersion));

  for (const { metadata, status } of objects.list(kinds.pod)) {
    if (status?.phase !== 'Running' || metadata.deletionTimestamp || metadata.annotations?.[MOUNTED] === versions)
      continue;
    await client.patch(kinds.pod, metadata, { metadata: { annotations: { [MOUNTED]: versions } } });
  }
}
