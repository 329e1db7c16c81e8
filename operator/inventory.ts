import { type Kind, keyOf, kinds, type KubeObject, type VeloBackup } from '../src/kube/kinds.ts';
import { LABELS } from '../src/spec/names.ts';

/** The objects of one cluster, as last seen by the watches. They may be out of date. */
export class ClusterObjects {
  private readonly byKind: Map<Kind<KubeObject>, Map<string, KubeObject>> = new Map();

  get isEmpty(): boolean {
    return [...this.byKind.values()].every((objects) => objects.size === 0);
  }

  get<T extends KubeObject>(kind: Kind<T>, name: string): T | undefined {
    return this.byKind.get(kind)?.get(name) as T | undefined;
  }

  list<T extends KubeObject>(kind: Kind<T>): T[] {
    return [...(this.byKind.get(kind)?.values() ?? [])] as T[];
  }

  set(kind: Kind<KubeObject>, object: KubeObject): void {
    this.byKind.set(kind, (this.byKind.get(kind) ?? new Map<string, KubeObject>()).set(object.metadata.name, object));
  }

  delete(kind: Kind<KubeObject>, name: string): void {
    this.byKind.get(kind)?.delete(name);
  }
}

/** Everything that is watched, by the `namespace/name` of the cluster that it is part of. */
export class Inventory {
  readonly cordonedNodes: Set<string> = new Set();
  private readonly clusters: Map<string, ClusterObjects> = new Map();

  keys(): string[] {
    return [...this.clusters.keys()];
  }

  of(key: string): ClusterObjects {
    return this.clusters.get(key) ?? new ClusterObjects();
  }

  /** Takes in a change, and returns the clusters that it touches. */
  update(kind: Kind<KubeObject>, current: KubeObject | undefined, previous: KubeObject | undefined): string[] {
    if (kind === kinds.node) {
      if (previous) this.cordonedNodes.delete(previous.metadata.name);
      if (current) this.cordonedNodes.add(current.metadata.name);
      return current && previous ? [] : this.keys();
    }

    const touched = new Set<string>();
    if (previous) {
      const key = clusterKey(kind, previous);
      this.of(key).delete(kind, previous.metadata.name);
      touched.add(key);
    }
    if (current) {
      const key = clusterKey(kind, current);
      const objects = this.of(key);
      objects.set(kind, current);
      this.clusters.set(key, objects);
      touched.add(key);
    }
    for (const key of touched) if (this.of(key).isEmpty) this.clusters.delete(key);
    return [...touched];
  }
}

function clusterKey(kind: Kind<KubeObject>, object: KubeObject): string {
  const { metadata } = object;
  if (kind === kinds.veloBackup)
    return keyOf({ namespace: metadata.namespace, name: (object as VeloBackup).spec.cluster });
  const name = kind === kinds.veloCluster ? metadata.name : (metadata.labels?.[LABELS.cluster] ?? '');
  return keyOf({ namespace: metadata.namespace, name });
}
