import { execFile } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { promisify } from 'node:util';
import { FlowProducer, QueueEvents, Worker } from 'bullmq';
import { Cluster } from 'ioredis';
import { createCluster } from 'redis';
import { LocalCluster } from '../../support/local-cluster.ts';
import { waitFor } from '../../support/wait.ts';

const run = async (program, ...args) => (await promisify(execFile)(program, args.map(String))).stdout;
const keysOf = (stem) => Array.from({ length: 100 }, (_, index) => `${stem}:${index}`);

let cluster: LocalCluster;
let node: { host: string; port: number };

beforeAll(async () => {
  cluster = await LocalCluster.start({ shards: 3, replicas: 2 });
  node = { host: cluster.host, port: (await cluster.replicas(1))[0].clusterPort };
});
afterAll(() => cluster?.stop());

test('redis-cli follows redirections, and finds the cluster sound', async () => {
  for (const key of ['a', 'b', 'c']) {
    expect(await run('redis-cli', '-c', '-h', node.host, '-p', node.port, 'SET', key, key)).toBe('OK\n');
  }
  const report = await run('redis-cli', '--cluster', 'check', `${node.host}:${node.port}`);
  expect(report).toContain('3 keys in 3 masters');
  expect(report).toContain('All nodes agree about slots configuration');
  expect(report).toContain('All 16384 slots covered');
});

test("node-redis's cluster client works, with reads from replicas", async () => {
  const client = await createCluster({ rootNodes: [{ socket: node }], useReplicas: true }).connect();
  try {
    const keys = keysOf('node');
    await Promise.all(keys.map((key) => client.set(key, key)));
    expect(await Promise.all(keys.map((key) => client.get(key)))).toEqual(keys);
    expect(await client.multi().incr('{tag}a').incr('{tag}b').exec()).toEqual([1, 1]);
    const messages: string[] = [];
    await client.sSubscribe('news', (message) => messages.push(message));
    expect(await client.sPublish('news', 'hello')).toBe(1);
    await waitFor('the message', () => messages.includes('hello'));
  } finally {
    client.destroy();
  }
});

test("redis-py's cluster client works", async () => {
  const program = path.resolve('test/compat/clients/python/use_cluster.py');
  expect(await run(path.resolve('build/venv/bin/python'), program, node.port)).toBe('done\n');
});

test('BullMQ on its default prefix runs a flow over two queues, through any shard', async () => {
  const [first, second, third] = await Promise.all(
    [0, 1, 2].map(async (shard) => ({ connection: { host: cluster.host, port: (await cluster.primary(shard)).port } })),
  );
  const events = new QueueEvents('sums', { ...first, lastEventId: '0' });
  const producer = new FlowProducer(second);
  const workers = [
    new Worker(
      'sums',
      async (parent) => Object.values(await parent.getChildrenValues<number>()).reduce((a, b) => a + b),
      third,
    ),
    ...[first, second, third].map((options) => new Worker('parts', async (child) => child.data.value * 10, options)),
  ];
  try {
    const children = Array.from({ length: 20 }, (_, value) => ({ name: 'child', queueName: 'parts', data: { value } }));
    const { job } = await producer.add({ name: 'parent', queueName: 'sums', children });
    expect(await job.waitUntilFinished(events)).toBe(1900);
  } finally {
    await Promise.all([events, producer, ...workers].map((part) => part.close()));
  }
});

test("ioredis's cluster client works, reads from replicas, and follows a switchover", async () => {
  const client = new Cluster([node], { scaleReads: 'slave' }).on('error', () => {});
  const subscriber = new Cluster([node]).on('error', () => {});
  try {
    const keys = keysOf('ioredis');
    await Promise.all(keys.map((key) => client.set(key, key)));
    expect(await Promise.all(keys.map((key) => client.get(key)))).toEqual(keys);
    const statistics = await Promise.all(client.nodes('slave').map((replica) => replica.info('commandstats')));
    expect(statistics.filter((text) => text.includes('cmdstat_get:'))).toHaveLength(3);

    await subscriber.subscribe('news');
    const [message] = await Promise.all([once(subscriber, 'message'), client.publish('news', 'hello')]);
    expect(message).toEqual(['news', 'hello']);

    await cluster.velo('switchover', '--shard', '2');
    await Promise.all(keys.map((key) => client.append(key, '!')));
    expect(await Promise.all(keys.map((key) => client.get(key)))).toEqual(keys.map((key) => `${key}!`));
  } finally {
    client.disconnect();
    subscriber.disconnect();
  }
});
