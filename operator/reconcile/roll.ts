import type { Finding, MemberView, ShardView } from '../../src/control/view.ts';
import { kinds, type Pod } from '../../src/kube/kinds.ts';
import { shardName } from '../../src/spec/names.ts';
import type { Cluster } from '../cluster.ts';
import { isReady, isStale, POD_INPUTS, podInputs } from '../resources/pod.ts';
import { selectorText, shardSelector } from '../resources/selectors.ts';
import type { Pass } from './pass.ts';

/** Restarts pods that no longer match the spec: replicas first, one to a shard, each once the last has caught up. */
export async function rollStalePods(pass: Pass): Promise<Finding | void> {
  const { cluster, objects, view } = pass;
  for (const shard of view.shards) await rollShard(pass, shard);

  const stale = objects.list(kinds.pod).filter((pod) => isStale(cluster, pod));
  if (stale.length === 0 || cluster.spec.hibernated) return;
  const names = stale.map(({ metadata }) => metadata.name).toSorted();
  return { reason: 'RollingUpdate', message: `Still to restart: ${names.join(', ')}.` };
}

async function rollShard(pass: Pass, shard: ShardView): Promise<void> {
  const { cluster, client, objects } = pass;
  if (!nextToRestart(cluster, shard, objects.list(kinds.pod))) return;

  // Until the StatefulSet's controller has seen the new template, it would bring the old pod back.
  const { metadata, spec, status } = objects.get(kinds.statefulSet, shardName(cluster.name, shard.shard)) ?? {};
  const isCurrent = spec?.template.metadata?.annotations?.[POD_INPUTS] === podInputs(cluster);
  if (!isCurrent || status?.observedGeneration !== metadata?.generation) return;

  // A late watch could still show the previous victim as healthy, and two pods would be down at once.
  const labelSelector = selectorText(shardSelector(cluster.name, shard.shard));
  const { items } = await client.list(kinds.pod, { namespace: cluster.namespace, labelSelector });
  const pod = nextToRestart(cluster, shard, items);
  if (!pod) return;

  await client.delete(kinds.pod, pod.metadata);
  pass.announce({ reason: 'RestartingMember', message: `Restarting ${pod.metadata.name} to apply the spec.` });
}

/** The stale pod that can go now without taking anything more from the shard than itself. */
export function nextToRestart(cluster: Cluster, { members }: ShardView, pods: readonly Pod[]): Pod | undefined {
  const podOf = ({ name }: MemberView): Pod | undefined => pods.find((pod) => pod.metadata.name === name);
  const isSound = (member: MemberView): boolean => member.caughtUp && member.voter && isReady(podOf(member));

  const mayGo = (member: MemberView): boolean => {
    const pod = podOf(member);
    if (!pod || !isStale(cluster, pod) || pod.metadata.deletionTimestamp) return false;
    // It is down already, perhaps because of the very image that is being replaced.
    if (!member.reachable && !isReady(pod)) return true;
    // The plan moves the role off a primary that is the last to be stale. One with no replica just restarts.
    if (member.role === 'primary') return members.length === 1;
    return members.every((other) => other === member || isSound(other));
  };

  const member = members.findLast(mayGo);
  return member && podOf(member);
}
