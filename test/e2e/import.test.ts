import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { RedisServer } from '../support/redis-server.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { apply, createNamespace, installOperator, kubectl } from './support/kubernetes.ts';

const NAMESPACE = 'import';
/** Where the pods reach this process, inside the test cluster's own network namespace. */
const TEST_HOST = '10.200.0.1';

let cluster: DeployedCluster;

beforeAll(async () => {
  await installOperator();
  await createNamespace(NAMESPACE);
  cluster = await DeployedCluster.create(NAMESPACE, { replicas: 1, tls: { enabled: true } });
  await cluster.healthy();
});
afterAll(() => cluster.remove());

const connect = async () =>
  cluster.connect({ tls: { ca: await cluster.secret('demo-tls', 'ca.crt'), servername: `demo.${NAMESPACE}.svc` } });

test('spec.import follows a Redis until cutOver is set, and a new pod goes on where the old one stopped', async () => {
  const server = await RedisServer.start({
    config: [`bind 127.0.0.1 ${TEST_HOST}`, 'requirepass old', 'repl-diskless-sync-delay 0'],
  });
  try {
    const redis = await server.connect();
    await redis.call('AUTH', 'old');
    await redis.call('RPUSH', 'list', 'before');
    await apply(NAMESPACE, {
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 'old' },
      stringData: { password: 'old' },
    });
    await cluster.patch({ import: { source: `redis://${TEST_HOST}:${server.port}`, passwordSecret: { name: 'old' } } });

    await cluster.reaches('Progressing', 'True', 'Importing');
    await cluster.until('the lag to show', async () =>
      (await cluster.kubectl('logs', 'job/demo-import')).includes('Following'),
    );
    const velo = await connect();
    await expect(velo.set('mine', 1)).rejects.toThrow(/^READONLY/);

    await redis.call('RPUSH', 'list', 'during');
    await cluster.patch({ import: { cutOver: true } });
    await cluster.healthy();
    expect(await velo.lrange('list', 0, -1)).toEqual(['before', 'during']);
    expect(await velo.set('mine', 1)).toBe('OK');
    expect(await redis.call('INFO', 'stats')).toContain('sync_full:1\r');
    redis.close();
  } finally {
    await server.stop();
  }
});

test('spec.import loads a file from a claim, and reports an import that fails', async () => {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-import-'));
  fs.chmodSync(directory, 0o755);
  fs.copyFileSync('test/fixtures/rdb/module.rdb', path.join(directory, 'dump.rdb'));
  const shape = { accessModes: ['ReadOnlyMany'], storageClassName: 'dumps' };
  await apply(
    NAMESPACE,
    {
      apiVersion: 'v1',
      kind: 'PersistentVolume',
      metadata: { name: 'dumps' },
      spec: { ...shape, capacity: { storage: '1Mi' }, hostPath: { path: directory } },
    },
    {
      apiVersion: 'v1',
      kind: 'PersistentVolumeClaim',
      metadata: { name: 'dumps' },
      spec: { ...shape, resources: { requests: { storage: '1Mi' } } },
    },
  );
  const velo = await connect();
  await velo.flushall();

  await cluster.patch({ import: null });
  await cluster.patch({ import: { source: '/dump.rdb', claimName: 'dumps' } });
  await cluster.reaches('Degraded', 'True', 'ImportFailed');
  expect(await cluster.kubectl('logs', 'job/demo-import')).toContain('friends');

  await cluster.patch({ import: { skipModuleKeys: true } });
  await cluster.healthy();
  expect(await velo.get('plain')).toBe('v');
  await kubectl('delete', 'pv', 'dumps', '--wait=false');
  fs.rmSync(directory, { recursive: true });
});
