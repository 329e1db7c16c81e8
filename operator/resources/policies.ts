import type { NetworkPolicy, PodDisruptionBudget } from '../../src/kube/kinds.ts';
import { ownedMetadata } from '../../src/kube/ownership.ts';
import { LABELS, PORTS, shardName } from '../../src/spec/names.ts';
import type { Cluster } from '../cluster.ts';
import { clusterSelector, shardSelector } from './selectors.ts';

export function disruptionBudget(cluster: Cluster, shard: number): PodDisruptionBudget {
  return {
    metadata: ownedMetadata(cluster, shardName(cluster.name, shard)),
    spec: {
      selector: { matchLabels: shardSelector(cluster.name, shard) },
      maxUnavailable: 1,
      // A pod that serves nobody must not hold a drain up.
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
    },
  };
}

export function networkPolicy(cluster: Cluster, operatorNamespace: string): NetworkPolicy {
  const { clients = [{ podSelector: {} }], monitoring } = cluster.spec.networkPolicy;
  const members = { podSelector: { matchLabels: clusterSelector(cluster.name) } };
  const followers = { podSelector: { matchLabels: { [LABELS.follower]: cluster.name } } };
  const importer = { podSelector: { matchLabels: { [LABELS.importer]: cluster.name } } };
  const operator = {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': operatorNamespace } },
    podSelector: { matchLabels: { 'app.kubernetes.io/name': 'velo-operator' } },
  };
  const clientPorts = [PORTS.client, PORTS.read, PORTS.cluster, PORTS.sentinel].map((port) => ({ port }));

  return {
    metadata: ownedMetadata(cluster, cluster.name),
    spec: {
      ...members,
      policyTypes: ['Ingress'],
      ingress: [
        // An empty `from` would admit everyone, so the members are always named.
        { from: [members, importer, ...clients], ports: clientPorts },
        { from: [members, followers, operator, ...monitoring], ports: [{ port: PORTS.http }] },
      ],
    },
  };
}
