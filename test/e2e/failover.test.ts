import { setTimeout as sleep } from 'node:timers/promises';
import { kinds } from '../../src/kube/kinds.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { api, fault, installOperator, kubectl, leadingOperator, metric, operatorPods } from './support/kubernetes.ts';
import { Counter, ServiceLedger } from './support/traffic.ts';

let cluster: DeployedCluster;
let ledger: ServiceLedger;

beforeAll(async () => {
  await installOperator();
  cluster = await DeployedCluster.fromExamples('failover', 'ha.yaml');
  await cluster.kubectl('wait', '--for=condition=Ready', 'velo/demo', '--timeout=2m');
});

beforeEach(async () => {
  await cluster.healthy();
  ledger = new ServiceLedger(cluster);
  await ledger.progress();
});

afterEach(async () => {
  await ledger.stop();
  await fault('undrop');
});

afterAll(() => cluster.remove());

async function roles() {
  const { primary, epoch, members } = await cluster.healthy();
  const pods = await Promise.all(members.map(async ({ name }) => ({ name, ...(await cluster.pod(name)) })));
  return {
    epoch,
    primary: pods.find(({ name }) => name === primary)!,
    replicas: pods.filter(({ name }) => name !== primary),
  };
}

async function expectRecovery(pastEpoch: number) {
  await cluster.healthy(pastEpoch);
  await ledger.expectNothingLost();
}

test('members are spread over the nodes, and labelled with their roles', async () => {
  const { primary, replicas } = await roles();
  expect(new Set([primary, ...replicas].map(({ node }) => node)).size).toBe(3);
  expect(await cluster.kubectl('get', 'pods', '-l', 'velokv.io/role=primary', '-o', 'name')).toBe(
    `pod/${primary.name}\n`,
  );
  expect(await cluster.kubectl('get', 'velo')).toMatch(new RegExp(`demo +True +3/3 +${primary.name} +0 +Healthy`));
});

test("a broken link is reported, and when the primary's pod is force-deleted the other replica takes over", async () => {
  const { epoch, primary, replicas } = await roles();
  const [behind, ahead] = replicas;
  await fault('drop', primary.ip, behind.ip);
  expect(await cluster.reaches('Degraded', 'True', 'ReplicationBroken')).toContain(behind.name);
  await ledger.progress();

  await cluster.kubectl('delete', 'pod', primary.name, '--force', '--grace-period=0');
  expect(await cluster.successorOf(primary.name)).toBe(ahead.name);
  await fault('undrop');
  await expectRecovery(epoch);
});

test('losing the node of both the primary and the leading operator needs no election first', async () => {
  const leader = await leadingOperator();
  const node = leader.spec!.nodeName!;
  const neighbour = (await roles()).replicas.find((replica) => replica.node === node);
  if (neighbour) {
    await cluster.velo('switchover', '--to', neighbour.name);
    await cluster.until('the switchover', async () => (await cluster.healthy()).primary === neighbour.name);
  }

  const { epoch, primary, replicas } = await roles();
  const [behind, ahead] = replicas;
  await fault('drop', primary.ip, behind.ip);
  await ledger.progress();
  await fault('cut', node);
  try {
    expect(await cluster.successorOf(primary.name)).toBe(ahead.name);
    expect((await leadingOperator()).metadata.name).toBe(leader.metadata.name);
    await ledger.progress();
  } finally {
    await fault('undrop');
    await fault('mend', node);
  }

  await expectRecovery(epoch);
  expect(await cluster.events()).toEqual(expect.arrayContaining(['FailoverStarted', 'Promoted', 'PrimaryServing']));
});

test("while the old primary's pod is stuck terminating, the Service leads to the new primary only", async () => {
  const { epoch, primary } = await roles();
  const setFinalizers = (finalizers) => api.patch(kinds.pod, cluster.ref(primary.name), { metadata: { finalizers } });
  await setFinalizers(['velokv.io/test']);
  await api.delete(kinds.pod, cluster.ref(primary.name));

  const successor = await cluster.successorOf(primary.name);
  const endpoints = ['endpointslices', '-l', 'kubernetes.io/service-name=demo', '-o', 'jsonpath={..targetRef.name}'];
  await cluster.until('one endpoint', async () => (await cluster.kubectl('get', ...endpoints)) === successor);
  await ledger.progress();
  expect((await cluster.pod(primary.name)).uid).toBe(primary.uid);

  await setFinalizers(null);
  await expectRecovery(epoch);
});

test("draining the primary's node hands the role over first, and no client notices", async () => {
  const { epoch, primary } = await roles();
  const failovers = async () => (await cluster.events()).filter((reason) => reason === 'FailoverStarted').length;
  const failoversBefore = await failovers();
  const counter = await Counter.start(cluster);

  try {
    await kubectl('cordon', primary.node);
    await cluster.successorOf(primary.name);
    expect((await cluster.pod(primary.name)).uid).toBe(primary.uid);
    await kubectl('drain', primary.node, '--timeout=2m');
  } finally {
    await kubectl('uncordon', primary.node);
  }

  await expectRecovery(epoch);
  await counter.expectExact();
  expect(await failovers()).toBe(failoversBefore);
});

describe('with no fault between the members', () => {
  const downAfterMs = 4000;
  beforeAll(() => cluster.patch({ failover: { downAfterMs } }));

  test('cutting only the operator off causes no failover, and cutting only the replicas off does', async () => {
    const { epoch, primary, replicas } = await roles();
    const operators = (await operatorPods()).map((pod) => pod.status!.podIP!);

    for (const members of [[primary], replicas]) {
      for (const operator of operators) for (const { ip } of members) await fault('drop', operator, ip);
      await cluster.until('the operator to lose sight of them', async () => {
        const lost = (await cluster.shard()).members.filter(({ state }) => state === 'unreachable');
        return members.every((member) => lost.some(({ name }) => name === member.name));
      });
      // What is being tested is that nothing happens, and only time can show that.
      await sleep(downAfterMs / 2);
      await ledger.progress();
    }
    await fault('undrop');
    expect((await cluster.healthy()).epoch).toBe(epoch);

    for (const replica of replicas) await fault('drop', replica.ip, primary.ip);
    await cluster.successorOf(primary.name);
    await fault('undrop');
    await expectRecovery(epoch);
  });

  test('an API server that accepts connections and never answers restarts nothing and disturbs no client', async () => {
    const { epoch } = await roles();
    const operators = await operatorPods();
    const restarts = (pods) => pods.map(({ status }) => status.containerStatuses[0].restartCount);
    const incarnations = await cluster.incarnations();
    const counter = await Counter.start(cluster);

    await fault('freeze-api');
    try {
      for (const host of operators.map((pod) => pod.status!.podIP!)) {
        await cluster.until('the Lease to lapse', async () => (await metric(host, 9380, 'velo_operator_leader')) === 0);
        for (const probe of ['healthz', 'readyz'])
          expect((await fetch(`http://${host}:9380/${probe}`)).status).toBe(200);
      }
      await counter.expectExact();
    } finally {
      await fault('thaw-api');
    }

    await cluster.patch({ logLevel: 'warn' });
    expect((await cluster.healthy()).epoch).toBe(epoch);
    expect(await cluster.incarnations()).toEqual(incarnations);
    expect(restarts(await operatorPods())).toEqual(restarts(operators));
    await ledger.expectNothingLost();
  });
});
