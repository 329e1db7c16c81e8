import { TestClient, StagedShard } from '../../support/staged-shard.ts';
import { RedisServer } from '../../support/redis-server.ts';

type Description = [string, number, string[], number, number, number, string[], unknown, unknown[][], Description[]];

/** Its subcommands belong to the cluster port. */
const CLUSTER = /^cluster\|/;
/** MIGRATE waits for another server, so Velo keeps it out of scripts and transactions. */
const EXTRA_FLAGS: Record<string, string[]> = { migrate: ['noscript', 'no_multi'] };

let redis: RedisServer;
let shard: StagedShard;
let reference: TestClient;
let velo: TestClient;

beforeAll(async () => {
  redis = await RedisServer.start();
  shard = await StagedShard.start();
  reference = new TestClient(await redis.connect());
  velo = await shard.members[0].connect();
});

afterAll(async () => {
  reference.close();
  await Promise.all([redis.stop(), shard.close()]);
});

async function table(client: TestClient) {
  const rows = ((await client.run('COMMAND')) as Description[]).flatMap((row) => [row, ...row[9]]);
  return new Map(
    rows.map(([name, arity, flags, first, last, step, categories, , specs]) => [
      name,
      {
        arity,
        flags: flags.filter((flag) => !EXTRA_FLAGS[name]?.includes(flag)),
        range: [first, last, step],
        categories,
        // Redis gives notes first, and cannot say where SORT's keys are.
        specs: name.startsWith('sort') ? [] : specs.map((spec) => spec.slice(spec.indexOf('flags'))),
      },
    ]),
  );
}

test('every command of Redis 7.0 is in the table, with the same arity, flags, categories and key positions', async () => {
  const [theirs, ours] = await Promise.all([table(reference), table(velo)]);
  const names = [...theirs.keys()].filter((name) => !CLUSTER.test(name));
  const differing = names.filter((name) => JSON.stringify(ours.get(name)) !== JSON.stringify(theirs.get(name)));
  const show = (rows: typeof ours) => differing.map((name) => `${name} ${JSON.stringify(rows.get(name))}`);

  expect(names.length).toBeGreaterThan(300);
  expect(show(ours)).toEqual(show(theirs));
});

test.each([
  'SET k v',
  'SET k v GET',
  'BITFIELD k GET u8 0',
  'BITFIELD k SET u8 0 1',
  'MSET a 1 b 2',
  'LMOVE a b LEFT RIGHT',
  'BLPOP a b c 0',
  'EVAL script 2 a b c',
  'EVAL script 0',
  'ZUNIONSTORE out 2 a b WEIGHTS 1 2',
  'ZUNIONSTORE out 3 a b',
  'XREAD COUNT 1 STREAMS a b 0 0',
  'XREADGROUP GROUP g c STREAMS a >',
  'SORT k BY w_* STORE out',
  'SORT k LIMIT 0 1',
  'GEORADIUS k 0 0 1 km STORE out',
  'MIGRATE host 1 k 0 10',
  'OBJECT ENCODING k',
  'LMPOP x a LEFT',
  'PING x',
  'GET a b',
  'NOSUCH k',
])('the keys of %s are found as Redis finds them', async (request) => {
  const requests = [`COMMAND GETKEYS ${request}`, `COMMAND GETKEYSANDFLAGS ${request}`];
  expect(await velo.pipeline(...requests)).toEqual(await reference.pipeline(...requests));
});
