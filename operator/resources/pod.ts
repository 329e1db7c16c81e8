import type { Container, Pod, PodSpec, PodTemplateSpec } from '../../src/kube/kinds.ts';
import { ownedLabels } from '../../src/kube/ownership.ts';
import { settingsReadAtStart } from '../../src/spec/agent-settings.ts';
import { ANNOTATIONS, objectNames, PORTS } from '../../src/spec/names.ts';
import { parseQuantity } from '../../src/spec/quantity.ts';
import { type Cluster, fingerprint } from '../cluster.ts';
import { CONFIG, repositoryClaims } from './repositories.ts';
import { shardSelector } from './selectors.ts';
import { SETTINGS_KEY } from './settings.ts';

export const POD_INPUTS = 'velokv.io/pod-inputs';
/** Time for the role and the Services to move away before the agent is told to stop. */
const PRE_STOP_SECONDS = 2;

export const UNPRIVILEGED = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
};

/**
 * Stands for what the user asked of a pod, not for the pod as built: a newer operator may build it differently,
 * and that alone must restart nothing.
 */
export function podInputs({ spec, annotations }: Cluster): string {
  const { image, imagePullPolicy, resources, podTemplate, tls, auth } = spec;
  return fingerprint([
    [image, imagePullPolicy, resources, podTemplate, tls.enabled, auth.enabled],
    settingsReadAtStart(spec),
    annotations[ANNOTATIONS.restartedAt],
    ...repositoryClaims(spec),
  ]);
}

export function isStale(cluster: Cluster, pod: Pod): boolean {
  return pod.metadata.annotations?.[POD_INPUTS] !== podInputs(cluster);
}

export function isReady(pod: Pod | undefined): boolean {
  if (pod === undefined || pod.metadata.deletionTimestamp !== undefined) return false;
  return pod.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false;
}

export function podTemplate(cluster: Cluster, shard: number, image: string): PodTemplateSpec {
  const { labels, annotations, runAsUser, containers = [], volumes = [], ...scheduling } = cluster.spec.podTemplate;
  const names = objectNames(cluster.name);
  const selector = shardSelector(cluster.name, shard);

  return {
    metadata: {
      labels: { ...labels, ...ownedLabels(cluster.name), ...selector },
      annotations: { ...annotations, [POD_INPUTS]: podInputs(cluster) },
    },
    spec: {
      ...spreading(selector),
      ...(scheduling as Partial<PodSpec>),
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: 40,
      securityContext: podSecurity(runAsUser),
      containers: [agent(cluster, shard, image), ...(containers as Container[])].map((container) => ({
        ...container,
        securityContext: UNPRIVILEGED,
      })),
      volumes: [
        { name: 'velo-settings', configMap: { name: names.settings } },
        { name: 'velo-credentials', secret: { secretName: names.credentials, defaultMode: 0o440 } },
        { name: 'velo-users', secret: { secretName: names.users, defaultMode: 0o440 } },
        ...repositoryClaims(cluster.spec).map(({ name, claimName }) => ({
          name,
          persistentVolumeClaim: { claimName },
        })),
        ...(volumes as NonNullable<PodSpec['volumes']>),
      ],
    },
  };
}

export function podSecurity(runAsUser: Cluster['spec']['podTemplate']['runAsUser']): PodSpec['securityContext'] {
  return {
    runAsNonRoot: true,
    runAsUser,
    runAsGroup: runAsUser,
    fsGroup: runAsUser,
    fsGroupChangePolicy: 'OnRootMismatch',
    seccompProfile: { type: 'RuntimeDefault' },
  };
}

/** Preferences rather than demands, so that a cluster also starts on a single node. */
function spreading(matchLabels: Record<string, string>): Partial<PodSpec> {
  const labelSelector = { matchLabels };
  return {
    affinity: {
      podAntiAffinity: {
        preferredDuringSchedulingIgnoredDuringExecution: [
          { weight: 100, podAffinityTerm: { labelSelector, topologyKey: 'kubernetes.io/hostname' } },
        ],
      },
    },
    topologySpreadConstraints: [
      { labelSelector, topologyKey: 'topology.kubernetes.io/zone', maxSkew: 1, whenUnsatisfiable: 'ScheduleAnyway' },
    ],
  };
}

function agent(cluster: Cluster, shard: number, image: string): Container {
  const httpGet = (path: string): { path: string; port: number } => ({ path, port: PORTS.http });
  return {
    name: 'velo',
    image,
    imagePullPolicy: cluster.spec.imagePullPolicy,
    command: ['node', '/app/dist/agent/main.js'],
    args: Object.entries(agentFlags(cluster, shard)).flatMap(([flag, value]) =>
      value === false ? [] : [`--${flag}=${value}`],
    ),
    env: [
      { name: 'POD_NAME', valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.name' } } },
      { name: 'POD_IP', valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'status.podIP' } } },
    ],
    ports: Object.entries(PORTS).map(([name, containerPort]) => ({ name, containerPort, protocol: 'TCP' })),
    resources: cluster.spec.resources as Container['resources'],
    volumeMounts: [
      { name: 'data', mountPath: '/data' },
      ...['settings', 'credentials', 'users'].map((part) => ({ name: `velo-${part}`, mountPath: `${CONFIG}/${part}` })),
      ...repositoryClaims(cluster.spec).map(({ name, mountPath, readOnly }) => ({ name, mountPath, readOnly })),
    ],
    readinessProbe: { httpGet: httpGet('/readyz'), periodSeconds: 1, timeoutSeconds: 3, failureThreshold: 5 },
    // Failover deals with a member that hangs. This is the last resort, and must outlast a long script or recovery.
    livenessProbe: { httpGet: httpGet('/healthz'), periodSeconds: 30, timeoutSeconds: 10, failureThreshold: 20 },
    lifecycle: { preStop: { sleep: { seconds: PRE_STOP_SECONDS } } },
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
}

function agentFlags({ name, namespace, spec }: Cluster, shard: number): Record<string, string | false> {
  const credentials = `${CONFIG}/credentials`;
  const memory = spec.resources.limits?.memory ?? spec.resources.requests?.memory;
  return {
    cluster: name,
    shard: String(shard),
    name: '$(POD_NAME)',
    data: '/data',
    // Every address, in whichever families the pod has.
    bind: '',
    // An address is never stale in a DNS cache, but only a name can be in the certificate.
    advertise: spec.tls.enabled ? `$(POD_NAME).${objectNames(name).podsService}.${namespace}.svc` : '$(POD_IP)',
    'settings-file': `${CONFIG}/settings/${SETTINGS_KEY}`,
    'token-file': `${credentials}/token`,
    'password-file': spec.auth.enabled && `${credentials}/passwords`,
    'users-dir': `${CONFIG}/users`,
    'client-tls-dir': spec.tls.enabled && credentials,
    'peer-tls-dir': spec.tls.enabled && credentials,
    'memory-limit': memory !== undefined && String(parseQuantity(memory)),
  };
}
