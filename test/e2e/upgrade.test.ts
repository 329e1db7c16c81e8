import { kinds } from '../../src/kube/kinds.ts';
import { Watcher } from '../../src/kube/watcher.ts';
import { isReady } from '../../operator/resources/pod.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { api, IMAGE, installOperator, metric } from './support/kubernetes.ts';
import { startLateOperator } from './support/late-operator.ts';
import { Counter } from './support/traffic.ts';

/** Another name for the same image, which is a new image as far as the operator knows. */
const NEXT_IMAGE = `docker.io/library/${IMAGE}`;
/** It is on every node, and has no Velo in it. */
const BROKEN_IMAGE = 'test.local/pause:1';

let cluster: DeployedCluster;
let single: DeployedCluster;

beforeAll(async () => {
  await installOperator();
  cluster = await DeployedCluster.create('upgrade');
  // The longest name that is allowed.
  single = await DeployedCluster.create('upgrade-single', { replicas: 1 }, 'n'.repeat(47));
  await cluster.healthy();
});
afterAll(() => Promise.all([cluster.remove(), single.remove()]));

/** Notes every moment at which pods are down, until the function that it returns is called. */
async function watchOutages() {
  const down = new Set<string>();
  const outages: string[] = [];
  const watcher = new Watcher(
    api,
    kinds.pod,
    { namespace: cluster.namespace },
    {
      changed: (pod, previous) => {
        down[isReady(pod) ? 'delete' : 'add']((pod ?? previous)!.metadata.name);
        const outage = [...down].join('+');
        if (outage !== '' && outage !== outages.at(-1)) outages.push(outage);
      },
      failed: (error) => outages.push(String(error)),
    },
  );
  void watcher.run();
  cluster.onRemove(() => watcher.stop());
  await cluster.until('the watch', () => watcher.synced);
  return () => {
    watcher.stop();
    return outages;
  };
}

const imagesOf = async (it: DeployedCluster) => (await it.pods()).map(({ spec }) => spec!.containers[0].image);

test('new labels, live settings and a new chart restart no pod and change no selector', async () => {
  const fixedParts = async () => {
    const { selector, volumeClaimTemplates } = (await api.get(kinds.statefulSet, cluster.ref('demo-0')))!.spec!;
    return { selector, volumeClaimTemplates, pods: await cluster.incarnations() };
  };
  const before = await fixedParts();

  await installOperator('image.repository=docker.io/library/velo');
  await cluster.patch({ storage: { logRetention: { size: '200M' } } }, { labels: { team: 'payments' } });
  const { ip } = await cluster.pod((await cluster.healthy()).primary!);
  await cluster.until(
    'the setting to apply',
    async () => (await metric(ip, 9379, 'velo_log_retention_bytes')) === 200e6,
  );

  expect(await fixedParts()).toEqual(before);
  expect((await cluster.status()).image).toBe(IMAGE);
});

test('an image that cannot start stops at one replica; a good one then rolls out, unnoticed by clients', async () => {
  const { primary } = await cluster.healthy();
  await single.healthy();
  await (await single.connect()).set('kept', 'yes');
  const counter = await Counter.start(cluster);
  const stopWatching = await watchOutages();

  for (const it of [cluster, single]) await it.patch({ image: BROKEN_IMAGE });
  await cluster.reaches('Degraded', 'True', /RunContainerError|CrashLoopBackOff/);
  await single.reaches('Ready', 'False', /RunContainerError|CrashLoopBackOff/);
  expect((await imagesOf(cluster)).filter((image) => image === BROKEN_IMAGE)).toHaveLength(1);

  const podTemplate = {
    labels: { tier: 'data' },
    containers: [{ name: 'extra', image: BROKEN_IMAGE, command: ['sh', '-c', 'trap exit TERM; sleep 9999 & wait'] }],
  };
  await cluster.patch({ image: NEXT_IMAGE });
  await single.patch({ image: NEXT_IMAGE, podTemplate });
  await Promise.all([cluster.healthy(), single.healthy()]);

  const outages = stopWatching();
  expect(outages.toSorted()).toEqual(['demo-0-0', 'demo-0-1', 'demo-0-2']);
  expect(outages.at(-1)).toBe(primary);
  expect(await imagesOf(cluster)).toEqual([NEXT_IMAGE, NEXT_IMAGE, NEXT_IMAGE]);
  await counter.expectExact();

  expect(await (await single.connect()).get('kept')).toBe('yes');
  expect(await single.pods()).toMatchObject([
    { metadata: { labels: { tier: 'data' } }, spec: { containers: [{}, {}] } },
  ]);
  await single.remove();
});

test('a roll never has two pods down, however late the watch events are', async () => {
  await installOperator('replicas=0');
  const stopOperator = await startLateOperator(1500);
  try {
    const before = await cluster.incarnations();
    const stopWatching = await watchOutages();
    await cluster.patch({ resources: { limits: { memory: '600Mi' } } });
    await cluster.healthy();

    expect(stopWatching().toSorted()).toEqual(['demo-0-0', 'demo-0-1', 'demo-0-2']);
    expect((await cluster.incarnations()).filter((pod) => before.includes(pod))).toEqual([]);
  } finally {
    await stopOperator();
  }
});
