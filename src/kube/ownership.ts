import { API_VERSION, CLUSTER_KIND } from '../spec/cluster.ts';
import { LABELS } from '../spec/names.ts';
import type { Metadata } from './kinds.ts';

const MANAGED_BY = 'app.kubernetes.io/managed-by';

/** A VeloCluster, as the owner of other objects. */
export interface Owner {
  readonly namespace: string;
  readonly name: string;
  readonly uid: string;
}

export function ownedLabels(cluster: string): Record<string, string> {
  return {
    [LABELS.cluster]: cluster,
    'app.kubernetes.io/name': 'velo',
    'app.kubernetes.io/instance': cluster,
    [MANAGED_BY]: 'velo',
  };
}

export function ownedMetadata(owner: Owner, name: string): Metadata {
  return {
    namespace: owner.namespace,
    name,
    labels: ownedLabels(owner.name),
    ownerReferences: [
      { apiVersion: API_VERSION, kind: CLUSTER_KIND, name: owner.name, uid: owner.uid, controller: true },
    ],
  };
}

/** What `kubectl delete --cascade=orphan` or a restore left behind is taken back. Nothing else is. */
export function belongsTo(owner: Owner, { ownerReferences, labels }: Metadata): boolean {
  const controller = ownerReferences?.find((reference) => reference.controller);
  if (controller !== undefined) return controller.uid === owner.uid;
  return labels?.[LABELS.cluster] === owner.name && labels[MANAGED_BY] === 'velo';
}

export function notOwnedMessage(kind: string, name: string): string {
  return `${kind} ${name} exists and does not belong to this VeloCluster; remove it, or give the cluster another name`;
}
