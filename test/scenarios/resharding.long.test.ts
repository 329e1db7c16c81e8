import fs from 'node:fs';
import path from 'node:path';
import type { ClusterState } from '../../cli/cluster-state.ts';
import { RECORD_FILE } from '../../cli/local/file-records.ts';
import type { RespClient } from '../../src/resp/client.ts';
import { LocalCluster } from '../support/local-cluster.ts';
import { waitFor } from '../support/wait.ts';

const STRINGS = 3000;
const GROUPS = [...Array(12).keys()];

let cluster: LocalCluster;
afterEach(() => cluster.stop());

function untilShards(count: number) {
  const isDone = ({ ready, resharding, shards }: ClusterState) =>
    ready && !resharding && shards.length === count && shards.every(({ slots }) => slots);
  return cluster.until(`${count} shards`, isDone);
}

async function fill(client: RespClient) {
  const members = Array.from({ length: 600 }, (_, index) => [String(index), `member ${index}`]).flat();
  await Promise.all([
    ...Array.from({ length: STRINGS }, (_, index) => client.call('SET', `string:${index}`, `value ${index}`)),
    ...GROUPS.flatMap((group) => [
      client.call('ZADD', `ranking:${group}`, ...members),
      client.call('XADD', `stream:${group}`, '1-1', 'field', 'value'),
      client.call('XGROUP', 'CREATE', `stream:${group}`, 'readers', '0'),
      client.call('SET', `session:${group}`, 'x'.repeat(100_000), 'EXAT', '4000000000'),
      client.call('SET', `counter:${group}`, '0'),
    ]),
  ]);
}

function describeData(client: RespClient) {
  return Promise.all([
    client.call('DBSIZE'),
    client.call('MGET', ...Array.from({ length: STRINGS }, (_, index) => `string:${index}`)),
    ...GROUPS.flatMap((group) => [
      client.call('ZRANGE', `ranking:${group}`, '0', '-1', 'WITHSCORES'),
      client.call('XINFO', 'GROUPS', `stream:${group}`),
      client.call('EXPIRETIME', `session:${group}`),
      client.call('STRLEN', `session:${group}`),
    ]),
  ]);
}

/** Counts on every shard, and counts all keys, until the returned function is called. Any error or miscount fails it. */
function keepCounting(client: RespClient, keyCount: unknown) {
  let isOn = true;
  const counting = (async () => {
    for (let round = 1; isOn; round++) {
      const counts = GROUPS.map((group) => client.call('INCR', `counter:${group}`));
      expect(await Promise.all([...counts, client.call('DBSIZE')])).toEqual([...GROUPS.map(() => round), keyCount]);
    }
  })();
  counting.catch(() => undefined);
  return () => ((isOn = false), counting);
}

test('from 1 to 3 to 2 shards, clients see no error and everything follows its key', async () => {
  const spec = { replicas: 1, storage: { whenScaled: 'delete' } };
  cluster = await LocalCluster.start(spec);
  const client = await cluster.connect();
  await fill(client);
  await client.call('SCRIPT', 'LOAD', 'return 1');
  const before = await describeData(client);
  const popped = GROUPS.map(async (group) => (await cluster.connect()).call('BLPOP', `queue:${group}`, '0'));
  await waitFor('the pops to block', async () => /blocked_clients:12/.test(String(await client.call('INFO'))));
  const stopCounting = keepCounting(await cluster.connect(), before[0]);

  for (const shards of [3, 2]) {
    cluster.edit({ ...spec, shards });
    await untilShards(shards);
    expect(await describeData(client)).toEqual(before);
    const storedKeys = (state: ClusterState) => state.shards.reduce((sum, { members }) => sum + members[0].keys!, 0);
    await cluster.until('the sources to drop their copies', (state) => storedKeys(state) === before[0]);
  }
  await stopCounting();

  for (const group of GROUPS) await client.call('RPUSH', `queue:${group}`, 'job');
  expect(await Promise.all(popped)).toEqual(GROUPS.map((group) => [`queue:${group}`, 'job']));
  expect(fs.existsSync(path.join(cluster.data, 'demo-2-0'))).toBe(false);
  expect((await cluster.velo('status')).stdout).toMatch(/demo-1-0 .* 5462-10922,/);

  await cluster.down();
  fs.rmSync(path.join(cluster.data, RECORD_FILE));
  cluster.edit({ ...spec, shards: 1 });
  await cluster.up();
  await untilShards(1);
  expect(await describeData(await cluster.connect())).toEqual(before);
});

test('autoscale names a hot key, splits for a spread load, and merges when it ends', async () => {
  const autoscale = { maxShards: 2, splitAbove: { writesPerSecond: 100 }, sustainSeconds: 1, cooldownSeconds: 0 };
  cluster = await LocalCluster.start({ replicas: 1, autoscale });
  const client = await cluster.connect();
  let keyCount = 1;
  let written = 0;
  const writing = (async () => {
    while (keyCount > 0) {
      await Promise.all(Array.from({ length: 100 }, () => client.call('INCR', `hits:${written++ % keyCount}`)));
    }
  })();

  const { shards } = await cluster.until('a warning', ({ problems }) => problems.join().includes('one key "hits:0"'));
  expect(shards).toHaveLength(1);
  keyCount = 500;
  await untilShards(2);
  keyCount = 0;
  await writing;
  await untilShards(1);

  const hits = (await client.call('MGET', ...Array.from({ length: 500 }, (_, index) => `hits:${index}`))) as string[];
  expect(hits.reduce((sum, count) => sum + Number(count), 0)).toBe(written);
});
