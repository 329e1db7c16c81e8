import fs from 'node:fs';
import path from 'node:path';
import { Redis } from 'ioredis';
import { LocalCluster } from '../../support/local-cluster.ts';
import { RedisServer } from '../../support/redis-server.ts';
import { spreadKeys } from '../../support/shard-keys.ts';
import { waitFor } from '../../support/wait.ts';
import { contentsOf } from '../differential/contents.ts';
import { families } from '../differential/families/all.ts';
import { hashes } from '../differential/families/hashes.ts';
import { genericKeys } from '../differential/families/keys.ts';
import { lists } from '../differential/families/lists.ts';
import { sets } from '../differential/families/sets.ts';
import { strings } from '../differential/families/strings.ts';
import { runDifferential } from '../differential/run.ts';
import { EXCEPTIONS } from './exceptions.ts';

const FIRST_SEED = Number(process.env.COMPAT_SEED || 1);

let cluster: LocalCluster;
let redis: RedisServer;

async function compare(chosen, protocol, stepsPerGenerator) {
  const clients = [await cluster.connect(), await redis.connect()];
  for (const client of clients) await client.call('HELLO', protocol);
  const steps = chosen.flatMap((family) => Object.keys(family.generators)).length * stepsPerGenerator;
  const run = { velo: clients[0], redis: clients[1], families: chosen, seed: FIRST_SEED + protocol, steps };
  await runDifferential(run).finally(() => clients.forEach((client) => client.close()));
}

beforeAll(async () => {
  [cluster, redis] = await Promise.all([
    LocalCluster.start({ shards: 3, replicas: 1 }),
    RedisServer.start({ config: ['hz 500'] }),
  ]);
});
afterAll(() => Promise.all([cluster?.stop(), redis?.stop()]));

test('every exception that the comparisons make for three shards is a documented limit', () => {
  const limits = fs.readFileSync('docs/sharding.md', 'utf8').split('## Limits')[1];
  expect(EXCEPTIONS.filter(({ limit }) => !limits.includes(limit))).toEqual([]);
});

test.each(families)('on three shards, $name commands answer as in Redis', (family) => compare([family], 2, 30));

test('on three shards, all commands mixed answer as in Redis, in RESP3', () => compare(families, 3, 10), 180_000);

test('on three shards, the same keyspace events are raised as in Redis, in the same order for each key', async () => {
  const subscribers = [new Redis(cluster.port, cluster.host), new Redis(redis.port, redis.host)];
  const clients = [await cluster.connect(), await redis.connect()];
  const heard = subscribers.map(() => new Map<string, string[]>());
  const notify = (flags: string) =>
    Promise.all(clients.map((client) => client.call('CONFIG', 'SET', 'notify-keyspace-events', flags)));
  try {
    for (const [index, subscriber] of subscribers.entries()) {
      subscriber.on('pmessage', (_pattern, channel, key) => {
        // The comparison repeats Velo's SPOP in Redis as SREM.
        const event = channel.replace(/:spop$/, ':srem');
        heard[index].set(key, [...(heard[index].get(key) ?? []), event]);
      });
      await subscriber.psubscribe('__keyevent@*');
    }
    // Not expiry, which Redis notices at a time of its own.
    await notify('Eg$lsh');
    await compare([strings, genericKeys, hashes, lists, sets], 2, 8);
    const lastKeys = spreadKeys('last');
    for (const client of clients) for (const key of lastKeys) await client.call('SET', key, '');
    await waitFor('the last events', () => heard.every((events) => lastKeys.every((key) => events.has(key))));
    expect(heard[0].size).toBeGreaterThan(20);
    expect(heard[0]).toEqual(heard[1]);
  } finally {
    await notify('');
    for (const subscriber of subscribers) subscriber.disconnect();
    clients[1].close();
  }
});

test('a file is imported into three shards as it is into one', async () => {
  const single = await LocalCluster.start({ replicas: 1 });
  try {
    const file = path.resolve('test/fixtures/rdb/redis-8.2.rdb');
    const imports = await Promise.all([cluster, single].map((target) => target.velo('import', file, '--flush')));
    expect(imports).toMatchObject([{ code: 0 }, { code: 0 }]);
    expect(await contentsOf(await cluster.connect())).toEqual(await contentsOf(await single.connect()));
  } finally {
    await single.stop();
  }
});
