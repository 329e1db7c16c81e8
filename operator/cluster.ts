import { createHash } from 'node:crypto';
import type { VeloCluster } from '../src/kube/kinds.ts';
import type { Owner } from '../src/kube/ownership.ts';
import { type ClusterSpec, clusterSpec } from '../src/spec/cluster.ts';
import { check, describeProblem } from '../src/spec/problems.ts';

/** A VeloCluster whose spec has been checked. */
export interface Cluster extends Owner {
  readonly spec: ClusterSpec;
  /** Why the spec could not be used. `spec` is then a paused default, so that failover goes on. */
  readonly invalid?: string;
  readonly annotations: Readonly<Record<string, string | undefined>>;
  readonly resource: VeloCluster;
}

export function readCluster(resource: VeloCluster): Cluster {
  const { namespace = '', name, uid = '', annotations = {} } = resource.metadata;
  const cluster = { namespace, name, uid, annotations, resource };

  // While the chart is upgraded, the CRD is newer than some replicas of the operator.
  const checked = check(clusterSpec, resource.spec ?? {}, 'dropUnknown');
  if (checked.problems === undefined) return { ...cluster, spec: checked.value };

  const problems = checked.problems.map(({ path, message }) => describeProblem({ path: ['spec', ...path], message }));
  return { ...cluster, spec: clusterSpec.parse({ paused: true }), invalid: problems.join('; ') };
}

/** A short name for a value, to tell later whether it has changed. */
export function fingerprint(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
}
