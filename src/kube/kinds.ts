import type * as models from '@kubernetes/client-node';
import { BACKUP_KIND, type BackupRequestStatus } from '../spec/backup.ts';
import { API_VERSION, CLUSTER_KIND } from '../spec/cluster.ts';
import type { ClusterStatus } from '../spec/status.ts';

/**
 * A model as it is on the wire. The client's own serialiser is never used: it drops fields that it does not know,
 * renames others, and gives times as Dates in lists but as strings in watches.
 */
export type Wire<T> = T extends Date
  ? string
  : T extends (infer Item)[]
    ? Wire<Item>[]
    : T extends object
      ? { [K in keyof T as K extends `_${infer Name}` ? Name : K]: Wire<T[K]> }
      : T;

export type Metadata = Wire<models.V1ObjectMeta> & { name: string };

export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: Metadata;
}

type Named<T> = Omit<Wire<T>, 'metadata'> & KubeObject;

export type ConfigMap = Named<models.V1ConfigMap>;
export type Event = Named<models.CoreV1Event>;
export type Job = Named<models.V1Job>;
export type Lease = Named<models.V1Lease>;
export type NetworkPolicy = Named<models.V1NetworkPolicy>;
export type Node = Named<models.V1Node>;
export type PersistentVolumeClaim = Named<models.V1PersistentVolumeClaim>;
export type Pod = Named<models.V1Pod>;
export type PodDisruptionBudget = Named<models.V1PodDisruptionBudget>;
export type Secret = Named<models.V1Secret>;
export type Service = Named<models.V1Service>;
export type StatefulSet = Named<models.V1StatefulSet>;
export type Container = Wire<models.V1Container>;
export type PodSpec = Wire<models.V1PodSpec>;
export type PodTemplateSpec = Wire<models.V1PodTemplateSpec>;

export interface VeloCluster extends KubeObject {
  /** Not yet validated. */
  spec?: unknown;
  status?: ClusterStatus;
}

export interface VeloBackup extends KubeObject {
  spec: { cluster: string };
  status?: BackupRequestStatus;
}

export interface Kind<T extends KubeObject> {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
  /** Never set: it ties the kind to its type. */
  readonly type?: T;
}

function kind<T extends KubeObject>(apiVersion: string, name: string, plural?: string): Kind<T> {
  return { apiVersion, kind: name, plural: plural ?? `${name.toLowerCase()}s` };
}

export const kinds = {
  configMap: kind<ConfigMap>('v1', 'ConfigMap'),
  event: kind<Event>('v1', 'Event'),
  job: kind<Job>('batch/v1', 'Job'),
  lease: kind<Lease>('coordination.k8s.io/v1', 'Lease'),
  networkPolicy: kind<NetworkPolicy>('networking.k8s.io/v1', 'NetworkPolicy', 'networkpolicies'),
  node: kind<Node>('v1', 'Node'),
  claim: kind<PersistentVolumeClaim>('v1', 'PersistentVolumeClaim'),
  pod: kind<Pod>('v1', 'Pod'),
  disruptionBudget: kind<PodDisruptionBudget>('policy/v1', 'PodDisruptionBudget'),
  secret: kind<Secret>('v1', 'Secret'),
  service: kind<Service>('v1', 'Service'),
  statefulSet: kind<StatefulSet>('apps/v1', 'StatefulSet'),
  veloBackup: kind<VeloBackup>(API_VERSION, BACKUP_KIND),
  veloCluster: kind<VeloCluster>(API_VERSION, CLUSTER_KIND),
} as const;

/** Names an object. Kinds that are not namespaced have no namespace. */
export interface Ref {
  readonly namespace?: string;
  readonly name: string;
}

export function keyOf({ namespace, name }: Ref): string {
  return `${namespace ?? ''}/${name}`;
}

export function pathOf({ apiVersion, plural }: Kind<KubeObject>, { namespace, name }: Partial<Ref>): string {
  const root = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  const scope = namespace === undefined ? '' : `/namespaces/${encodeURIComponent(namespace)}`;
  return `${root}${scope}/${plural}${name === undefined ? '' : `/${encodeURIComponent(name)}`}`;
}

export function secretText(secret: Secret | undefined, key: string): string | undefined {
  const encoded = secret?.data?.[key];
  return encoded === undefined ? undefined : Buffer.from(encoded, 'base64').toString();
}
