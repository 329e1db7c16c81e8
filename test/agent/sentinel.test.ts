import { Redis } from 'ioredis';
import { createSentinel } from 'redis';
import { LocalCluster } from '../support/local-cluster.ts';
import { waitFor } from '../support/wait.ts';

let cluster: LocalCluster;
let sentinels: { host: string; port: number }[];

beforeAll(async () => {
  cluster = await LocalCluster.start();
  sentinels = (await cluster.members()).map(({ host, sentinelPort }) => ({ host, port: sentinelPort }));
});
beforeEach(() => cluster.ready());
afterAll(() => cluster?.stop());

test('every member names the primary, and no other master', async () => {
  const primary = await cluster.primary();
  for (const { port } of sentinels) {
    const sentinel = await cluster.connect(port);
    expect(await sentinel.call('SENTINEL', 'get-master-addr-by-name', 'demo')).toEqual([
      primary.host,
      String(primary.port),
    ]);
    expect(await sentinel.call('SENTINEL', 'SENTINELS', 'demo')).toHaveLength(2);
    await expect(sentinel.call('SENTINEL', 'MASTER', 'other')).rejects.toThrow('No such master');
    await expect(sentinel.call('GET', 'key')).rejects.toThrow('this is the Sentinel port');
  }
});

test('SENTINEL FAILOVER is a switchover, announced with +switch-master', async () => {
  const [before, [{ sentinelPort }]] = [await cluster.primary(), await cluster.replicas()];
  const [listener, sentinel] = [await cluster.connect(sentinelPort), await cluster.connect(sentinelPort)];
  const messages: unknown[] = [];
  listener.onPush = (message) => messages.push(message);
  await listener.call('SUBSCRIBE', '+switch-master');

  await sentinel.call('SENTINEL', 'FAILOVER', 'demo');
  await cluster.until('another primary', ({ ready, shards }) => ready && shards[0].primary !== before.name);
  const { host, port } = await cluster.primary();
  await waitFor('the announcement', () => messages.length > 0);
  expect(messages).toEqual([['message', '+switch-master', `demo ${host} ${before.port} ${host} ${port}`]]);
});

test('a request past the limits costs only its connection', async () => {
  const greedy = await cluster.connect(sentinels[0].port);
  await expect(greedy.call('PING', 'x'.repeat(2000))).rejects.toThrow('Protocol error');
  await greedy.closed;
  expect(await (await cluster.connect(sentinels[0].port)).call('ROLE')).toEqual(['sentinel', ['demo']]);
});

test('ioredis and node-redis find the primary and a replica, and follow a failover', async () => {
  const writer = new Redis({ sentinels: [...sentinels], name: 'demo' }).on('error', () => {});
  const reader = new Redis({ sentinels: [...sentinels], name: 'demo', role: 'slave' }).on('error', () => {});
  const nodeRedis = createSentinel({ name: 'demo', sentinelRootNodes: [...sentinels] }).on('error', () => {});
  try {
    await nodeRedis.connect();
    await writer.set('key', 'before');
    expect([await reader.get('key'), await nodeRedis.get('key')]).toEqual(['before', 'before']);
    await expect(reader.set('key', 'no')).rejects.toThrow('READONLY');

    const { port } = await cluster.killPrimary();
    await writer.set('key', 'after');
    expect(await waitFor('node-redis to recover', () => nodeRedis.get('key'))).toBe('after');
    expect(writer.stream.remotePort).toBe(port);
  } finally {
    writer.disconnect();
    reader.disconnect();
    await nodeRedis.destroy();
  }
});
