import { posix } from 'node:path';
import type { Job, PodSpec } from '../../src/kube/kinds.ts';
import { ownedMetadata } from '../../src/kube/ownership.ts';
import { importArguments, type ImportSpec } from '../../src/spec/import.ts';
import { LABELS, objectNames, PORTS } from '../../src/spec/names.ts';
import { type Cluster, fingerprint } from '../cluster.ts';
import { podSecurity, UNPRIVILEGED } from './pod.ts';

export const IMPORT_INPUTS = 'velokv.io/import-inputs';
const MOUNTS = '/import';
/** The importer waits out whatever passes by itself, so an exit is rarely worth more than one more try. */
const RETRIES = 1;

type Volume = NonNullable<PodSpec['volumes']>[number];

/** A file that the importer reads, and the flag that names it. */
interface SecretFile {
  readonly flag: string;
  readonly secretName: string;
  readonly key: string;
}

/** Runs `velo import`. Its progress is kept in the cluster, so a pod that replaces another goes on where that one stopped. */
export function importJob(cluster: Cluster, spec: ImportSpec, image: string): Job {
  const { imagePullPolicy, podTemplate, tls } = cluster.spec;
  const files = secretFiles(cluster, spec);
  const volumes: Volume[] = files.map(({ flag, secretName, key }) => ({
    name: flag,
    secret: { secretName, items: [{ key, path: 'value' }], defaultMode: 0o440 },
  }));
  if (spec.claimName)
    volumes.push({ name: 'source', persistentVolumeClaim: { claimName: spec.claimName, readOnly: true } });

  const args = [
    ...importArguments(
      spec,
      spec.source.startsWith('/') ? posix.join(MOUNTS, 'source', posix.normalize(spec.source)) : spec.source,
    ),
    `--to=${tls.enabled ? 'rediss' : 'redis'}://${cluster.name}.${cluster.namespace}.svc:${PORTS.client}`,
    ...files.map(({ flag }) => `--${flag}=${MOUNTS}/${flag}/value`),
  ];
  const container = {
    name: 'import',
    image,
    imagePullPolicy,
    command: ['node', '/app/dist/cli/main.js'],
    // Kubernetes would expand $(NAME).
    args: args.map((argument) => argument.replaceAll('$', () => '$$')),
    resources: { requests: { cpu: '100m', memory: '256Mi' } },
    volumeMounts: volumes.map(({ name }) => ({ name, mountPath: `${MOUNTS}/${name}`, readOnly: true })),
    securityContext: UNPRIVILEGED,
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };

  return {
    metadata: {
      ...ownedMetadata(cluster, objectNames(cluster.name).importJob),
      annotations: { [IMPORT_INPUTS]: fingerprint(spec) },
    },
    spec: {
      backoffLimit: RETRIES,
      podFailurePolicy: {
        rules: [{ action: 'Ignore', onPodConditions: [{ type: 'DisruptionTarget', status: 'True' }] }],
      },
      template: {
        // Not the cluster's own label, or its Services would select this pod.
        metadata: { labels: { [LABELS.importer]: cluster.name } },
        spec: {
          restartPolicy: 'Never',
          automountServiceAccountToken: false,
          enableServiceLinks: false,
          imagePullSecrets: podTemplate.imagePullSecrets,
          nodeSelector: podTemplate.nodeSelector,
          tolerations: podTemplate.tolerations,
          securityContext: podSecurity(podTemplate.runAsUser),
          containers: [container],
          volumes,
        },
      },
    },
  };
}

function secretFiles({ name, spec }: Cluster, { passwordSecret, caSecretName }: ImportSpec): SecretFile[] {
  const { credentials } = objectNames(name);
  return [
    ...(passwordSecret ? [{ flag: 'password-file', secretName: passwordSecret.name, key: passwordSecret.key }] : []),
    ...(caSecretName ? [{ flag: 'ca-file', secretName: caSecretName, key: 'ca.crt' }] : []),
    ...(spec.auth.enabled ? [{ flag: 'to-password-file', secretName: credentials, key: 'passwords' }] : []),
    ...(spec.tls.enabled ? [{ flag: 'to-ca-file', secretName: credentials, key: 'ca.crt' }] : []),
  ];
}
