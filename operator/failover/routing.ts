import { isDeepStrictEqual } from 'node:util';
import { decodeRecord, type RecordStore } from '../../src/control/record.ts';
import { isDraining } from '../../src/control/shard-map.ts';
import type { KubeClient } from '../../src/kube/client.ts';
import { kinds, type Pod, type Service } from '../../src/kube/kinds.ts';
import { belongsTo } from '../../src/kube/ownership.ts';
import { LABELS } from '../../src/spec/names.ts';
import type { Cluster } from '../cluster.ts';
import { clusterSelector } from '../resources/selectors.ts';

const POD_NAME = 'statefulset.kubernetes.io/pod-name';

/** Each shard's primary, by shard, without the shards that are on their way out. */
export type Primaries = readonly (string | undefined)[];

/** Undefined while there is no primary to point at: the last one holds or forwards what still arrives. */
export function primarySelector(cluster: string, primaries: Primaries): Record<string, string> | undefined {
  if (primaries.length > 1) return { ...clusterSelector(cluster), [LABELS.role]: 'primary' };
  // Naming the pod moves traffic in one write, and can never select two.
  return primaries[0] === undefined ? undefined : { ...clusterSelector(cluster), [POD_NAME]: primaries[0] };
}

export function isRouted(cluster: string, service: Service | undefined, primaries: Primaries): boolean {
  const selector = primarySelector(cluster, primaries);
  return selector === undefined || isDeepStrictEqual({ ...service?.spec?.selector }, selector);
}

export function mislabelledPods(pods: readonly Pod[], primaries: Primaries): Pod[] {
  return pods.filter((pod) => {
    const { [LABELS.shard]: shard, [LABELS.role]: role } = pod.metadata.labels ?? {};
    if (Number(shard) >= primaries.length) return role === 'primary';
    return primaries[Number(shard)] !== undefined && role !== roleOf(pod, primaries);
  });
}

/**
 * Points the cluster's Service at the primary, and labels pods with their roles. Every replica of the operator does
 * this. Each reads the record after the object that it changes, and writes only if the object is still the same, so
 * one that is behind cannot bring an earlier epoch's primary back.
 */
export async function route(
  client: KubeClient,
  records: RecordStore,
  cluster: Cluster,
  pods: readonly Pod[],
): Promise<void> {
  const service = await client.get(kinds.service, cluster);
  const stored = await records.read();
  if (stored === undefined) return;
  const record = decodeRecord(stored.text);
  const primaries = record.shards.filter(({ shard }) => !isDraining(record, shard)).map(({ primary }) => primary?.name);

  if (service && belongsTo(cluster, service.metadata) && !isRouted(cluster.name, service, primaries)) {
    const selector = primarySelector(cluster.name, primaries);
    await client.replace(kinds.service, { ...service, spec: { ...service.spec, selector } });
  }

  for (const pod of mislabelledPods(pods, primaries)) {
    const { resourceVersion } = pod.metadata;
    const labels = { [LABELS.role]: roleOf(pod, primaries) };
    await client.patch(kinds.pod, pod.metadata, { metadata: { resourceVersion, labels } });
  }
}

function roleOf(pod: Pod, primaries: Primaries): string {
  if (Number(pod.metadata.labels?.[LABELS.shard]) >= primaries.length) return 'draining';
  return primaries.includes(pod.metadata.name) ? 'primary' : 'replica';
}
