import path from 'node:path';
import { LocalCluster } from '../../support/local-cluster.ts';
import { RedisServer } from '../../support/redis-server.ts';
import { contentsOf } from '../differential/contents.ts';
import { families } from '../differential/families/all.ts';
import { runDifferential } from '../differential/run.ts';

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

test.each(families)('on three shards, $name commands answer as in Redis', (family) => compare([family], 2, 30));

test('on three shards, all commands mixed answer as in Redis, in RESP3', () => compare(families, 3, 10), 180_000);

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
