import { execFile } from 'node:child_process';
import { stringify } from 'yaml';
import { connect } from '../../../src/kube/client.ts';
import { kinds } from '../../../src/kube/kinds.ts';
import { waitFor } from '../../support/wait.ts';

/** Always the cluster that test/kube/cluster.sh starts, never the one that a developer happens to have selected. */
export const KUBECONFIG = `${process.env.KUBE_DIR ?? '/var/tmp/velo-kube'}/kubeconfig`;
export const OPERATOR_NAMESPACE = 'velo-system';
export const IMAGE = 'velo:dev';
/** Generous, since one small machine plays the control plane and three nodes. Nothing waits longer than it must. */
export const PATIENCE_MS = 120_000;

export const api = connect({ kubeconfig: KUBECONFIG });

export function run(program: string, args: string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { env: { ...process.env, KUBECONFIG }, timeout: PATIENCE_MS + 10_000, maxBuffer: 2 ** 26 };
    const child = execFile(program, args, options, (error, output) => (error ? reject(error) : resolve(output)));
    // A program that reads no input may be gone before it is written.
    child.stdin?.on('error', () => {}).end(input);
  });
}

export const kubectl = (...args: string[]) => run('kubectl', args);
export const helm = (...args: string[]) => run('helm', args);
/** Injects or ends a fault: see cluster.sh. */
export const fault = (...args: string[]) => run('test/kube/cluster.sh', args);

export function apply(namespace: string, ...objects: object[]) {
  return run(
    'kubectl',
    ['apply', '-n', namespace, '-f', '-'],
    objects.map((object) => stringify(object)).join('---\n'),
  );
}

export function eventually<T>(what: string, probe: () => T | Promise<T>) {
  return waitFor(what, probe, PATIENCE_MS, 200);
}

/** Every pod in these tests has to pass the `restricted` Pod Security level. */
export function createNamespace(name: string) {
  const metadata = { name, labels: { 'pod-security.kubernetes.io/enforce': 'restricted' } };
  return apply(name, { apiVersion: 'v1', kind: 'Namespace', metadata });
}

/** Installs or upgrades the chart, and waits until only the replicas that it asks for are left. */
export async function installOperator(...values: string[]) {
  await createNamespace(OPERATOR_NAMESPACE);
  const settings = ['image.repository=velo', 'image.tag=dev', ...values].flatMap((value) => ['--set', value]);
  await helm(
    'upgrade',
    '--install',
    'velo',
    'charts/velo',
    '-n',
    OPERATOR_NAMESPACE,
    '--wait',
    '--timeout=2m',
    ...settings,
  );
  await eventually('old operators to stop', async () =>
    (await operatorPods()).every((pod) => !pod.metadata.deletionTimestamp),
  );
}

export async function operatorPods() {
  return (await api.list(kinds.pod, { namespace: OPERATOR_NAMESPACE })).items;
}

export function leadingOperator() {
  return eventually('an operator to lead', async () => {
    const lease = await api.get(kinds.lease, { namespace: OPERATOR_NAMESPACE, name: 'velo-operator' });
    return (await operatorPods()).find((pod) => pod.metadata.name === lease?.spec?.holderIdentity);
  });
}

/** The sum of the samples that start with `prefix`, on a pod's metrics page. */
export async function metric(host: string, port: number, prefix: string | RegExp) {
  const page = await (await fetch(`http://${host}:${port}/metrics`, { signal: AbortSignal.timeout(10_000) })).text();
  const matches = (line: string) => (typeof prefix === 'string' ? line.startsWith(prefix) : prefix.test(line));
  return page
    .split('\n')
    .filter((line) => !line.startsWith('#') && matches(line))
    .reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(' ') + 1)), 0);
}
