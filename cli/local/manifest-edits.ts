import { isDeepStrictEqual } from 'node:util';
import { type ClusterManifest, type ClusterSpec, clusterSpec } from '../../src/spec/cluster.ts';
import { parseQuantity } from '../../src/spec/quantity.ts';
import { UserError } from '../user-error.ts';

const KUBERNETES_ONLY = ['auth', 'tls', 'networkPolicy', 'image', 'imagePullPolicy', 'podTemplate'] as const;
const KUBERNETES_ONLY_IN_SERVICE = ['type', 'annotations'] as const;

/** Refuses the changes that `kubectl apply` would. */
export function checkEdit(before: ClusterManifest, after: ClusterManifest): void {
  if (after.metadata.name !== before.metadata.name) {
    throw new UserError('metadata.name: cannot be changed; run the other cluster with a `velo up` of its own');
  }
  if (parseQuantity(after.spec.storage.size) < parseQuantity(before.spec.storage.size)) {
    throw new UserError(`spec.storage.size: can grow but not shrink; it is ${before.spec.storage.size}`);
  }
  if (!isDeepStrictEqual(after.spec.keyPrefixes, before.spec.keyPrefixes)) {
    throw new UserError('spec.keyPrefixes: cannot be changed; export the data and import it into a new cluster');
  }
  if (after.spec.restore && !before.spec.restore)
    throw new UserError('spec.restore: is for a new cluster, and cannot be added later');
  if (after.spec.storage.class !== before.spec.storage.class)
    throw new UserError('spec.storage.class: cannot be changed');
}

/** The fields that `spec` sets and a cluster on loopback has no use for. */
export function kubernetesOnlyFields(spec: ClusterSpec): string[] {
  const defaults = clusterSpec.parse({});
  const whole = KUBERNETES_ONLY.filter((field) => !isDeepStrictEqual(spec[field], defaults[field]));
  const inService = KUBERNETES_ONLY_IN_SERVICE.filter((field) => spec.service[field] !== defaults.service[field]);
  return [...whole, ...inService.map((field) => `service.${field}`)].map((field) => `spec.${field}`);
}
