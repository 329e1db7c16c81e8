import { readCluster } from '../../operator/cluster.ts';
import { ClusterObjects } from '../../operator/inventory.ts';
import { podTemplate } from '../../operator/resources/pod.ts';

export function clusterWith(spec = {}, annotations = {}) {
  return readCluster({ metadata: { namespace: 'team', name: 'demo', uid: 'uid', generation: 1, annotations }, spec });
}

/** The pod that the StatefulSet would make from `cluster`'s spec. */
export function podOf(cluster, ordinal, { ready = true, ...metadata } = {}) {
  const template = podTemplate(cluster, 0, 'velo:dev');
  return {
    metadata: { ...template.metadata, name: `demo-0-${ordinal}`, ...metadata },
    spec: { ...template.spec, nodeName: `node${ordinal}` },
    status: { podIP: `10.0.0.${ordinal}`, conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }] },
  };
}

export function objectsOf(...entries) {
  const objects = new ClusterObjects();
  for (const [kind, ...ofKind] of entries) for (const object of ofKind) objects.set(kind, object);
  return objects;
}

/** A healthy shard led by member 0, but for what is given for each member. */
export function shardOf(...members) {
  const healthy = {
    reachable: true,
    voter: true,
    caughtUp: true,
    removable: false,
    lagEntries: 0,
    status: { state: 'upToDate' },
  };
  return {
    shard: 0,
    epoch: 1,
    primary: 'demo-0-0',
    serving: true,
    ready: true,
    slots: [{ start: 0, end: 16_384 }],
    members: members.map((given, at) => ({
      name: `demo-0-${at}`,
      role: at ? 'replica' : 'primary',
      ...healthy,
      ...given,
    })),
  };
}
