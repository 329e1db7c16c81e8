import { readdirSync } from 'node:fs';
import { kinds } from '../../src/kube/kinds.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import {
  api,
  createNamespace,
  eventually,
  helm,
  installOperator,
  kubectl,
  leadingOperator,
  metric,
  OPERATOR_NAMESPACE,
} from './support/kubernetes.ts';

const NAMESPACE = 'chart';

beforeAll(async () => {
  await installOperator();
  await createNamespace(NAMESPACE);
});

const create = (name: string, spec: object) =>
  api.create(kinds.veloCluster, { metadata: { namespace: NAMESPACE, name }, spec });

test('the chart passes its lint, renders the same each time, and refuses a misspelt value', async () => {
  expect(await helm('lint', '--strict', 'charts/velo')).toContain('0 chart(s) failed');
  expect(await helm('template', 'velo', 'charts/velo')).toBe(await helm('template', 'velo', 'charts/velo'));
  await expect(helm('template', 'velo', 'charts/velo', '--set', 'replica=3')).rejects.toThrow('replica');
});

test('the API server accepts every example, and explains the fields', async () => {
  for (const file of readdirSync('examples').filter((name) => name.endsWith('.yaml'))) {
    await kubectl('apply', '-n', NAMESPACE, '--dry-run=server', '--warnings-as-errors', '-f', `examples/${file}`);
  }
  expect(await kubectl('explain', 'velocluster.spec.failover.downAfterMs')).toContain(
    'How long a primary may be silent',
  );
});

test.each([
  [{ replicas: 0 }, 'spec.replicas'],
  [{ durability: 'sync' }, 'supported values: "quorum", "async"'],
  [{ storage: { size: '10m' } }, 'must be between 64Mi and 1Pi'],
  [
    { auth: { users: [{ name: 'default', rules: '+@all', passwordSecret: { name: 'a' } }] } },
    'the default user is set by',
  ],
  [{ auth: { passwordSecret: { name: 'a', namespace: 'kube-system' } } }, 'unknown field'],
  [{ podTemplate: { hostNetwork: true } }, 'unknown field'],
  [
    { podTemplate: { annotations: { 'container.apparmor.security.beta.kubernetes.io/velo': 'unconfined' } } },
    'AppArmor',
  ],
  [{ podTemplate: { runAsUser: 0 } }, 'runAsUser'],
  [{ podTemplate: { volumes: [{ name: 'a', hostPath: { path: '/' } }] } }, 'unknown field'],
  [
    { podTemplate: { containers: [{ name: 'a', image: 'a', securityContext: { privileged: true } }] } },
    'unknown field',
  ],
])('%j is refused at apply', async (spec, message) => {
  await expect(new DeployedCluster(NAMESPACE, 'refused').apply(spec)).rejects.toThrow(message);
});

test('so are a name that is too long, and changes that a running cluster could not survive', async () => {
  await expect(create('n'.repeat(48), {})).rejects.toThrow('47');

  const cluster = new DeployedCluster(NAMESPACE);
  await cluster.apply({ paused: true });
  await expect(cluster.patch({ storage: { class: 'fast' } })).rejects.toThrow('storage.class cannot be changed');
  await expect(cluster.patch({ tls: { enabled: true } })).rejects.toThrow('set hibernated to true first');
  await cluster.patch({ hibernated: true });
  await cluster.patch({ tls: { enabled: true } });
  await cluster.remove();
});

test('with 50 clusters, an idle operator writes nothing but its Lease, and does not grow', async () => {
  const running = await DeployedCluster.create(NAMESPACE, { replicas: 1 }, 'running');
  // One machine cannot run pods for them all.
  const parked = { replicas: 1, podTemplate: { nodeSelector: { disk: 'none' } } };
  for (let index = 1; index < 50; index++) await create(`parked-${index}`, parked);
  await running.healthy();
  await new DeployedCluster(NAMESPACE, 'parked-49').reaches('Ready', 'False', 'Unschedulable');

  const host = (await leadingOperator()).status!.podIP!;
  const sample = async () => ({
    passes: await metric(host, 9380, 'velo_operator_reconcile_duration_seconds_count'),
    writes: await metric(host, 9380, /^velo_operator_api_requests_total\{method="(?!GET).*purpose="clusters"/),
    files: await metric(host, 9380, 'process_open_fds'),
    bytes: await metric(host, 9380, 'process_resident_memory_bytes'),
  });

  let quietSince = await sample();
  const last = await eventually('two passes over every cluster with no write', async () => {
    const now = await sample();
    if (now.writes !== quietSince.writes) quietSince = now;
    return now.passes >= quietSince.passes + 100 && now;
  });
  expect(last.writes).toBeGreaterThan(50);
  expect(last.files).toBeLessThan(quietSince.files + 20);
  expect(last.bytes).toBeLessThan(quietSince.bytes * 1.5);

  await kubectl('delete', 'velo', '--all', '-n', NAMESPACE, '--wait=false');
  await eventually(
    'its metrics to forget them',
    async () => (await metric(host, 9380, 'velo_shard_members_wanted')) === 0,
  );
});

test('confined to a namespace, it has no rights in others; uninstalled, it leaves clusters serving', async () => {
  await createNamespace('confined');
  await installOperator('watchNamespaces={confined}', 'watchNodes=false');
  const cluster = await DeployedCluster.create('confined', { replicas: 1 });
  await cluster.healthy();
  const operator = `system:serviceaccount:${OPERATOR_NAMESPACE}:velo-operator`;
  await expect(kubectl('get', 'secrets', '-n', NAMESPACE, '--as', operator)).rejects.toThrow('Forbidden');

  await helm('uninstall', 'velo', '-n', OPERATOR_NAMESPACE, '--wait');
  expect(await cluster.kubectl('get', 'velo', '-o', 'name')).toBe('velocluster.velokv.io/demo\n');
  expect(await (await cluster.connect()).set('key', 'value')).toBe('OK');
  await cluster.remove();
});
