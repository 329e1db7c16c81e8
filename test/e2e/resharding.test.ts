import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { PORTS } from '../../src/spec/names.ts';
import { slotOf } from '../../src/storage/position.ts';
import { Random } from '../support/random.ts';
import { StockClients } from '../support/stock-clients.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { installOperator, kubectl, metric, OPERATOR_NAMESPACE } from './support/kubernetes.ts';

const LISTS = Array.from({ length: 40 }, (_, index) => `list:${index}`);
const BALLAST = Array.from({ length: 120 }, (_, index) => `ballast:${index}`);
const ONE_TRY = { retryStrategy: null, connectTimeout: 1000, commandTimeout: 3000 };

let cluster: DeployedCluster;
let pushing: Promise<void>;
let isPushing = true;
const stockClients: StockClients[] = [];
/** By list, the pushes that were acknowledged. None is ever sent again. */
const acknowledged = new Map(LISTS.map((key) => [key, [] as string[]]));

async function keepPushing() {
  let client: Redis | undefined;
  for (let count = 0; isPushing; count++) {
    const key = LISTS[count % LISTS.length];
    try {
      client ??= await cluster.connect(ONE_TRY);
      await client.rpush(key, String(count));
      acknowledged.get(key)!.push(String(count));
    } catch {
      client?.disconnect();
      client = undefined;
    }
    await sleep(50);
  }
}

async function expectEachWriteOnce() {
  const client = await cluster.connect();
  expect([...acknowledged.values()].flat().length).toBeGreaterThan(LISTS.length);
  for (const [key, values] of acknowledged) {
    const expected = [...values];
    const found = await client.lrange(key, 0, -1);
    expect(found).toEqual(expect.arrayContaining(expected));
    expect(new Set(found).size).toBe(found.length);
  }
  expect(await client.exists(BALLAST)).toBe(BALLAST.length);
}

async function untilShards(count: number) {
  await cluster.until(`${count} shards`, async () => {
    const { shards = [], resharding } = await cluster.status();
    return !resharding && shards.length === count && shards.every(({ slots }) => slots);
  });
  await cluster.reaches('Progressing', 'False', 'Reconciled');
  expect((await cluster.kubectl('get', 'statefulsets', '-o', 'name')).trim().split('\n')).toHaveLength(count);
}

/** Kills `victim`'s primary, and every operator, while `source` is sending slots. */
async function killMidMove(source: number, victim: number) {
  const { ip } = await cluster.pod((await cluster.shard(source)).primary!);
  await cluster.until('a move', async () => (await metric(ip, PORTS.http, 'velo_slots_leaving')) > 0);
  const primary = await cluster.until('a primary', async () => (await cluster.shard(victim))?.primary);
  expect(await cluster.reaches('Progressing', 'True', 'Resharding')).toMatch(/ of \d+ slots have moved/);
  await Promise.all([
    cluster.crash(primary),
    kubectl('delete', 'pods', '-n', OPERATOR_NAMESPACE, '--all', '--force', '--grace-period=0'),
  ]);
}

/** Through the Service, unless given a pod's address. */
async function startStockClients(podIp?: string) {
  const { host, port, password } = (await cluster.connect()).options;
  const clients = new StockClients({ host: podIp ?? host!, port: port!, password }, 100);
  stockClients.push(clients);
  await clients.addIoredis();
  await clients.addNodeRedis();
}

beforeAll(async () => {
  await installOperator();
  // Copying is slowed, so that there is time to interrupt it.
  const spec = { replicas: 2, replication: { syncBytesPerSecond: '64Ki' }, storage: { whenScaled: 'delete' } };
  cluster = await DeployedCluster.create('resharding', spec);
  await cluster.healthy();
  const random = new Random(1);
  await (await cluster.connect()).mset(BALLAST.flatMap((key) => [key, random.buffer(8000)]));
  pushing = keepPushing();
});

afterAll(async () => {
  isPushing = false;
  await Promise.all([pushing, ...stockClients.map((clients) => clients.stop())]);
  await cluster.remove();
});

test("it grows to 3 shards, though the source's primary and the operator are killed during a move", async () => {
  await cluster.patch({ shards: 3 });
  await killMidMove(0, 0);
  await untilShards(3);
  await expectEachWriteOnce();
  expect(await cluster.velo('status')).toContain('10923-16383');
});

test("it shrinks to 2 shards, though the destination's primary and the operator are killed during a move", async () => {
  await cluster.patch({ shards: 2 });
  await killMidMove(2, 0);
  await untilShards(2);
  await expectEachWriteOnce();
});

test('a skewed load splits the shard that it falls on, the halves merge when it ends, and clients see no error', async () => {
  const autoscale = {
    minShards: 2,
    maxShards: 3,
    splitAbove: { readsPerSecond: 100 },
    // The new shard's report from before it had slots stands for 2 seconds, and must not pass for a cold spell.
    sustainSeconds: 5,
    cooldownSeconds: 0,
  };
  await startStockClients();
  await cluster.patch({ autoscale, replication: { syncBytesPerSecond: '100Mi' } });
  const hot = Array.from({ length: 1000 }, (_, index) => `hot:${index}`).filter((key) => slotOf(key) < 2000);
  const client = await cluster.connect();
  let isReading = true;
  const reading = (async () => {
    for (; isReading; await sleep(100)) await Promise.all(hot.map((key) => client.get(key)));
  })();

  try {
    await untilShards(3);
    await startStockClients((await cluster.pod((await cluster.shard(2)).primary!)).ip);
  } finally {
    isReading = false;
  }
  await reading;
  await untilShards(2);
  for (const clients of stockClients) await clients.expectUndisturbed();
  await expectEachWriteOnce();
  expect(await cluster.events()).toEqual(expect.arrayContaining(['Splitting', 'Merging']));
  expect(await cluster.kubectl('get', 'velo', 'demo', '-o', 'jsonpath={.spec.shards}')).toBe('2');
});
