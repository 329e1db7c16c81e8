import { openObjectStore } from '../../src/backup/objects/open.ts';
import { Repository } from '../../src/backup/repository.ts';
import { kinds } from '../../src/kube/kinds.ts';
import { archivedThrough, noteMoment } from '../support/backups.ts';
import { S3Server } from '../support/s3-server.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { api, apply, createNamespace, installOperator } from './support/kubernetes.ts';

const NAMESPACE = 'backup';
/** Where the pods reach this process, inside the test cluster's own network namespace. */
const TEST_HOST = '10.200.0.1';

let s3: S3Server;
const old = new DeployedCluster(NAMESPACE, 'old');
const restored = new DeployedCluster(NAMESPACE, 'restored');

beforeAll(async () => {
  [s3] = await Promise.all([S3Server.start({ host: TEST_HOST }), installOperator()]);
  await createNamespace(NAMESPACE);
  await apply(NAMESPACE, { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'bucket' }, stringData: s3.keys });
});
afterAll(() => Promise.all([old.remove(), restored.remove(), s3.stop()]));

test('a new cluster comes back from the bucket alone, as of the moment before a FLUSHALL', async () => {
  const { url, endpoint } = s3.location('old');
  const location = { url, endpoint, credentialsSecret: 'bucket' };
  await old.apply({ replicas: 2, backup: { destination: location, archiveIntervalSeconds: 1 } });
  await old.reaches('Ready', 'True');
  await old.reaches('BackedUp', 'True');
  const client = await old.connect();
  await client.rpush('list', 'in the backup');

  await apply(NAMESPACE, {
    apiVersion: 'velokv.io/v1',
    kind: 'VeloBackup',
    metadata: { name: 'mine' },
    spec: { cluster: 'old' },
  });
  await old.until(
    'the backup',
    async () => (await api.get(kinds.veloBackup, old.ref('mine')))?.status?.phase === 'Completed',
  );
  await expect(old.patch({ restore: { source: location } })).rejects.toThrow('restore is for a new cluster');

  s3.faultOf = () => 'error';
  await client.rpush('list', 'in an outage');
  expect(await old.reaches('BackedUp', 'False', 'ArchiveFailing')).toContain('SlowDown');
  const { primary } = await old.shard();
  await api.delete(kinds.pod, old.ref(primary!), 0);
  await old.successorOf(primary!);
  s3.faultOf = () => undefined;

  await client.rpush('list', 'after a failover');
  const time = await noteMoment();
  await client.flushall();
  await archivedThrough(() => Repository.open(openObjectStore(s3.location('old'))), await noteMoment());
  await old.remove();

  await restored.apply({ replicas: 1, shards: 2, restore: { source: location, time } });
  await restored.reaches('Ready', 'True');
  expect(await (await restored.connect()).lrange('list', 0, -1)).toEqual([
    'in the backup',
    'in an outage',
    'after a failover',
  ]);
});
