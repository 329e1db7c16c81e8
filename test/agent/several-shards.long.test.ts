import fs from 'node:fs';
import path from 'node:path';
import { Redis } from 'ioredis';
import { followerToken } from '../../src/peer/credentials.ts';
import { Agent } from '../support/agent.ts';
import { LocalCluster } from '../support/local-cluster.ts';
import { claimPorts } from '../support/ports.ts';
import { keyOn } from '../support/shard-keys.ts';
import { waitFor } from '../support/wait.ts';

let cluster: LocalCluster;
const keys = [0, 1].map((shard) => keyOn(shard, 'key', 2));

beforeAll(async () => (cluster = await LocalCluster.start({ shards: 2, replicas: 2 })));
beforeEach(() => cluster.ready());
afterAll(() => cluster?.stop());

test("a Sentinel client reaches every key through one shard's members, and follows its failover", async () => {
  const sentinels = (await cluster.members(1)).map(({ host, sentinelPort }) => ({ host, port: sentinelPort }));
  const [writer, reader] = (['master', 'slave'] as const).map((role) =>
    new Redis({ name: 'demo', sentinels, role }).on('error', () => {}),
  );
  try {
    await writer.mset(keys[0], 'a', keys[1], 'b');
    expect(await reader.mget(keys)).toEqual(['a', 'b']);

    const before = (await cluster.status()).shards.map(({ primary }) => primary);
    await (await cluster.connect(sentinels[0].port)).call('SENTINEL', 'FAILOVER', 'demo');
    await cluster.until('another primary', ({ ready, shards }) => ready && shards[1].primary !== before[1]);
    expect((await cluster.status()).shards[0].primary).toBe(before[0]);
    await cluster.killPrimary(1);
    expect(await writer.mget(keys)).toEqual(['a', 'b']);
  } finally {
    for (const client of [writer, reader]) client.disconnect();
  }
});

test.each([0, 1])('a follower of shard %i reads its keys, and says that the others are elsewhere', async (shard) => {
  const [own, other] = [keys[shard], keys[1 - shard]];
  const client = await cluster.connect();
  await client.call('MSET', own, 'mine', other, 'theirs');
  const tokenFile = path.join(cluster.root, 'follower-token');
  fs.writeFileSync(tokenFile, followerToken(fs.readFileSync(path.join(cluster.data, 'token'), 'utf8').trim()));
  const { base, release } = await claimPorts();
  const flags = { shard, follow: `localhost:${(await cluster.replicas(shard))[0].httpPort}`, 'token-file': tokenFile };
  const follower = new Agent('application', path.join(cluster.root, `follower-${shard}`), base, flags);
  try {
    await follower.start();
    await waitFor('the follower to be ready', async () => (await follower.get('/readyz')).ok);
    const reader = await follower.connect({ port: follower.readPort });
    expect([await reader.call('GET', own), await reader.call('KEYS', '*')]).toEqual(['mine', [own]]);
    await expect(reader.call('GET', other)).rejects.toThrow('on another shard');
    await expect(reader.call('MGET', own, other)).rejects.toThrow('on another shard');
    await expect(reader.call('SUBSCRIBE', 'news')).rejects.toThrow('a follower has the keys and no messages');

    await client.call('MSET', own, 'changed', other, 'too');
    expect(await reader.call('GET', own)).toBe('changed');
  } finally {
    await follower.stop();
    release();
  }
});
