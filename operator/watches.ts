import type { KubeClient, Selection } from '../src/kube/client.ts';
import { type Kind, kinds, type KubeObject } from '../src/kube/kinds.ts';
import { Watcher } from '../src/kube/watcher.ts';
import { LABELS } from '../src/spec/names.ts';
import type { OperatorOptions } from './options.ts';

const CLUSTER_PARTS: readonly Kind<KubeObject>[] = [
  kinds.pod,
  kinds.statefulSet,
  kinds.job,
  kinds.service,
  kinds.configMap,
  kinds.secret,
  kinds.claim,
  kinds.disruptionBudget,
  kinds.networkPolicy,
];

export interface WatchesListener {
  changed(kind: Kind<KubeObject>, current: KubeObject | undefined, previous: KubeObject | undefined): void;
  failed(kind: Kind<KubeObject>, error: unknown): void;
}

/** One watch to a kind and namespace, however many clusters there are, and only of what carries Velo's label. */
export function createWatchers(
  client: KubeClient,
  options: OperatorOptions,
  listener: WatchesListener,
): Watcher<KubeObject>[] {
  const watch = (kind: Kind<KubeObject>, selection: Selection): Watcher<KubeObject> =>
    new Watcher(client, kind, selection, {
      changed: (current, previous) => listener.changed(kind, current, previous),
      failed: (error) => listener.failed(kind, error),
    });

  const watchers = (options.watchNamespaces ?? [undefined]).flatMap((namespace) => [
    watch(kinds.veloCluster, { namespace }),
    watch(kinds.veloBackup, { namespace }),
    ...CLUSTER_PARTS.map((kind) => watch(kind, { namespace, labelSelector: LABELS.cluster })),
  ]);
  if (options.watchNodes) watchers.push(watch(kinds.node, { fieldSelector: 'spec.unschedulable=true' }));
  return watchers;
}
