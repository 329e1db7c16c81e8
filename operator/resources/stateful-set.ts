import type { StatefulSet } from '../../src/kube/kinds.ts';
import { ownedMetadata } from '../../src/kube/ownership.ts';
import { objectNames, shardName } from '../../src/spec/names.ts';
import type { Cluster } from '../cluster.ts';
import { podTemplate } from './pod.ts';
import { shardSelector } from './selectors.ts';

export interface ShardShape {
  readonly shard: number;
  readonly pods: number;
  readonly image: string;
}

export function statefulSet(cluster: Cluster, { shard, pods, image }: ShardShape, existing?: StatefulSet): StatefulSet {
  const { size, class: storageClassName } = cluster.spec.storage;
  const claim = {
    metadata: { name: 'data' },
    spec: { accessModes: ['ReadWriteOnce'], storageClassName, resources: { requests: { storage: size } } },
  };

  return {
    metadata: ownedMetadata(cluster, shardName(cluster.name, shard)),
    spec: {
      replicas: pods,
      serviceName: objectNames(cluster.name).podsService,
      selector: { matchLabels: shardSelector(cluster.name, shard) },
      // No member is ready until several have met, and only the operator knows which is safe to restart.
      podManagementPolicy: 'Parallel',
      updateStrategy: { type: 'OnDelete' },
      template: podTemplate(cluster, shard, image),
      // Kubernetes refuses any change to these, so it is the claims themselves that grow.
      volumeClaimTemplates: existing?.spec?.volumeClaimTemplates ?? [claim],
    },
  };
}
