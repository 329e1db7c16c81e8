import { kinds } from '../../src/kube/kinds.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { api, apply, createNamespace, installOperator } from './support/kubernetes.ts';
import { Counter, ServiceLedger } from './support/traffic.ts';

let cluster: DeployedCluster;

beforeAll(() => installOperator());

const podNames = async () => (await cluster.pods()).map(({ metadata }) => metadata.name);
const claimNames = async () => (await cluster.claims()).map(({ metadata }) => metadata.name);
const hasPods = (count) => cluster.until(`${count} pods`, async () => (await podNames()).length === count);

describe('a cluster with data', () => {
  beforeAll(async () => {
    cluster = await DeployedCluster.create('lifecycle');
    await cluster.healthy();
    await (await cluster.connect()).set('kept', 'through everything');
  });
  afterEach(async () => {
    await cluster.healthy();
    expect(await (await cluster.connect()).get('kept')).toBe('through everything');
  });
  afterAll(() => cluster.remove());

  test('scales up, and down past its primary, with no client noticing; volumes stay unless the spec says so', async () => {
    const counter = await Counter.start(cluster);
    await cluster.kubectl('scale', 'velo/demo', '--replicas=4');
    expect((await cluster.healthy()).members.filter(({ voter }) => voter)).toHaveLength(4);
    await cluster.velo('switchover', '--to', 'demo-0-3');

    await cluster.patch({ replicas: 1 });
    await hasPods(1);
    expect((await cluster.healthy()).primary).toBe('demo-0-0');
    expect(await claimNames()).toHaveLength(4);

    await cluster.patch({ replicas: 3, storage: { whenScaled: 'delete' } });
    expect((await cluster.healthy()).members.filter(({ voter }) => voter)).toHaveLength(3);
    await cluster.until('the spare volume to go', async () => (await claimNames()).length === 3);
    await counter.expectExact();
  });

  test('has drift repaired, but not while it is paused', async () => {
    const incarnations = await cluster.incarnations();
    const readService = () => api.get(kinds.service, cluster.ref('demo-read'));
    await cluster.patch({ paused: true, replicas: 5 });
    await cluster.reaches('Progressing', 'False', 'Paused');
    await api.delete(kinds.service, cluster.ref('demo-read'));
    await api.patch(kinds.service, cluster, { spec: { ports: [{ name: 'client', port: 80 }] } });
    await api.patch(kinds.configMap, cluster.ref('demo-settings'), { data: { 'settings.json': '{}' } });
    await api.patch(kinds.disruptionBudget, cluster.ref('demo-0'), { spec: { maxUnavailable: 3 } });

    // Routing is part of failover, so it goes on.
    await api.patch(kinds.service, cluster, { spec: { selector: { 'statefulset.kubernetes.io/pod-name': 'other' } } });
    await cluster.successorOf('other');
    await cluster.patch({ logLevel: 'debug' });
    await cluster.status();
    expect(await readService()).toBeUndefined();

    await cluster.patch({ paused: false, replicas: 3, logLevel: 'info' });
    await cluster.healthy();
    expect(await readService()).toBeDefined();
    expect((await api.get(kinds.configMap, cluster.ref('demo-settings')))!.data!['settings.json']).toContain('quorum');
    expect((await api.get(kinds.disruptionBudget, cluster.ref('demo-0')))!.spec!.maxUnavailable).toBe(1);
    expect(await cluster.incarnations()).toEqual(incarnations);
  });

  test('grows its claims, and leaves the claim template as it was', async () => {
    await cluster.patch({ storage: { size: '15Gi' } });
    await cluster.healthy();
    expect((await cluster.claims()).map(({ spec }) => spec!.resources!.requests!.storage)).toEqual([
      '15Gi',
      '15Gi',
      '15Gi',
    ]);
    const { spec } = (await api.get(kinds.statefulSet, cluster.ref('demo-0')))!;
    expect(spec!.volumeClaimTemplates![0].spec!.resources!.requests!.storage).toBe('10Gi');
    await expect(cluster.patch({ storage: { size: '14Gi' } })).rejects.toThrow('volumes cannot shrink');
  });

  test('has even its primary replaced with a blank volume, and loses nothing', async () => {
    const { primary, epoch } = await cluster.healthy();
    const volume = async () => (await api.get(kinds.claim, cluster.ref(`data-${primary}`)))?.spec?.volumeName;
    const oldVolume = await volume();
    const ledger = new ServiceLedger(cluster);
    await ledger.progress();

    await cluster.kubectl('annotate', 'velo/demo', `velokv.io/replace=${primary}`);
    await cluster.until('a new volume', async () => ![oldVolume, undefined].includes(await volume()));
    await cluster.healthy(epoch + 1);
    await ledger.expectNothingLost();
  });

  test('has its record rebuilt from the volumes when that is deleted', async () => {
    const { epoch } = await cluster.healthy();
    await api.delete(kinds.configMap, cluster.ref('demo-state'));
    await cluster.healthy(epoch);
    expect(await cluster.events()).toContain('RecordRebuilt');
  });

  test('hibernates with no pods, and wakes smaller than it was', async () => {
    await cluster.patch({ hibernated: true });
    await hasPods(0);
    await cluster.reaches('Ready', 'False', 'Hibernated');
    expect(await claimNames()).toHaveLength(3);

    await cluster.patch({ hibernated: false, replicas: 2 });
    await cluster.healthy();
    await hasPods(2);
  });

  test('is adopted from its volumes when the VeloCluster is deleted and applied again', async () => {
    const { epoch } = await cluster.healthy();
    await cluster.kubectl('delete', 'velo/demo');
    await cluster.apply({ replicas: 2 });
    await cluster.healthy(epoch);
  });
});

describe('a cluster that cannot run', () => {
  afterEach(() => cluster.remove());

  test("leaves another's object alone, says so, and starts once that is gone; its volume goes with it if asked", async () => {
    await createNamespace('ownership');
    await apply('ownership', {
      apiVersion: 'v1',
      kind: 'Service',
      metadata: { name: 'demo' },
      spec: { ports: [{ port: 80 }] },
    });
    const foreign = await api.get(kinds.service, { namespace: 'ownership', name: 'demo' });
    cluster = await DeployedCluster.fromExamples('ownership', 'single.yaml');

    expect(await cluster.reaches('Ready', 'False', 'NotOwned')).toContain('Service demo exists');
    expect(await api.get(kinds.service, cluster)).toEqual(foreign);
    await api.delete(kinds.service, cluster);
    await cluster.healthy();

    await cluster.kubectl('delete', 'velo/demo');
    await cluster.until('the volume to go', async () => (await claimNames()).length === 0);
  });

  test('says why: a missing Secret, a field that Kubernetes refuses, no node to run on', async () => {
    cluster = await DeployedCluster.create('unschedulable', { auth: { passwordSecret: { name: 'absent' } } });
    expect(await cluster.reaches('Ready', 'False', 'SecretMissing')).toContain('Secret absent');

    await cluster.apply({ podTemplate: { tolerations: [{ operator: 'Sometimes' }] } });
    expect(await cluster.reaches('Ready', 'False', 'Refused')).toContain('tolerations');

    await cluster.apply({ podTemplate: { nodeSelector: { disk: 'none' } } });
    expect(await cluster.reaches('Ready', 'False', 'Unschedulable')).toContain('0/3 nodes are available');
  });
});
