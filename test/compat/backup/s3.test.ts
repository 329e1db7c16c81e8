import { randomBytes } from 'node:crypto';
import { PART_BYTES } from '../../../src/backup/objects/object-store.ts';
import { openObjectStore } from '../../../src/backup/objects/open.ts';
import { Repository } from '../../../src/backup/repository.ts';
import type { RespClient } from '../../../src/resp/client.ts';
import { archivedThrough, noteMoment } from '../../support/backups.ts';
import { LocalCluster } from '../../support/local-cluster.ts';
import { Random } from '../../support/random.ts';
import { S3Server } from '../../support/s3-server.ts';
import { waitFor } from '../../support/wait.ts';
import { contentsOf } from '../differential/contents.ts';

jest.setTimeout(240_000);

let s3: S3Server;
const clusters: LocalCluster[] = [];

beforeAll(async () => void (s3 = await S3Server.start()));
afterEach(async () => {
  s3.faultOf = () => undefined;
  await Promise.all(clusters.splice(0).map((cluster) => cluster.stop()));
});
afterAll(() => s3.stop());

async function start(spec: object) {
  const cluster = await LocalCluster.start(spec);
  clusters.push(cluster);
  return cluster;
}

/** One request in sixteen fails, and `silences` uploads get no answer at all. */
function injectFaults(seed: number, silences: number) {
  const random = new Random(seed);
  s3.faultOf = (request) => {
    if (/^PUT .*\/log\//.test(request) && silences-- > 0) return 'silence';
    return (['error', 'reset', 'lost'] as const)[random.int(0, 47)];
  };
}

const backupTo = (prefix: string) => ({ destination: s3.location(prefix), archiveIntervalSeconds: 1 });
const opener = (prefix: string) => () => Repository.open(openObjectStore(s3.location(prefix)));

async function writeEveryType(client: RespClient, round: string) {
  for (let index = 0; index < 10; index++) {
    await Promise.all([
      client.call('SET', `${round}:${index}`, round, 'EX', 3600),
      client.call('RPUSH', `list:${index}`, round),
      client.call('HSET', `hash:${index}`, round, index),
      client.call('SADD', `set:${index}`, round),
      client.call('ZADD', `sorted:${index}`, index, round),
      client.call('XADD', `stream:${index}`, '*', 'round', round),
    ]);
  }
}

test.each([
  { shards: 1, into: 2 },
  { shards: 3, into: 1 },
])(
  'the moment before a FLUSHALL comes back across a failover, from $shards shards into $into',
  async ({ shards, into }) => {
    const prefix = `flush-${shards}`;
    injectFaults(shards, shards === 1 ? 1 : 0);
    const old = await start({ shards, replicas: 2, backup: backupTo(prefix) });
    let client = await old.connect();
    await writeEveryType(client, 'first');
    await client.call('SET', 'large', randomBytes(PART_BYTES * 1.2).toString('latin1'));
    expect(await old.velo('backup', '--name', 'named')).toMatchObject({ code: 0, stderr: expect.any(String) });
    const bases = (await (await opener(prefix)()).bases()).filter(({ name }) => name === 'named');
    expect(bases).toHaveLength(shards);
    for (const { shard, member } of bases) expect(member).not.toBe((await old.primary(shard)).name);

    await writeEveryType(client, 'second');
    await old.killPrimary(shards - 1);
    await old.ready();
    client = await old.connect();
    await writeEveryType(client, 'third');
    const expected = await contentsOf(client);
    const time = await noteMoment();
    await client.call('FLUSHALL');
    await archivedThrough(opener(prefix), await noteMoment());
    await old.down();

    const restored = await start({ shards: into, replicas: 1, restore: { source: s3.location(prefix), time } });
    expect(await contentsOf(await restored.connect())).toEqual(expected);
    expect(await (await opener(prefix)()).heads()).toHaveLength(shards);
    expect(s3.requests).toContainEqual(expect.stringMatching(`${prefix}/.*/pieces/.*partNumber=2`));
    expect(s3.requests).toContainEqual(
      expect.stringMatching(`continuation-token=.*${prefix}|${prefix}.*continuation-token`),
    );
  },
);

test('an outage blocks no write and does not grow the log; its gap is followed by a new backup', async () => {
  const old = await start({
    replicas: 1,
    storage: { logRetention: { size: '1Mi' } },
    backup: backupTo('outage'),
    resources: { limits: { memory: '256Mi' } },
  });
  await archivedThrough(opener('outage'), await noteMoment());
  s3.faultOf = () => 'error';
  await old.until('the outage to show', ({ problems }) => problems.join().includes('cannot archive its log'));

  const client = await old.connect();
  const { httpPort } = await old.primary();
  const metric = async (name: string) => {
    const text = await (await fetch(`http://127.0.0.1:${httpPort}/metrics`)).text();
    return Number(new RegExp(`^${name}{.*} (.*)$`, 'm').exec(text)![1]);
  };
  for (let index = 0; index < 80; index++)
    await client.call('SET', `key:${index}`, randomBytes(50_000).toString('hex'));
  await waitFor('the log to be trimmed', async () => (await metric('velo_log_first_seq')) > 40, 120_000, 500);
  expect(await metric('velo_archive_overdue_seconds')).toBeGreaterThan(0);

  s3.faultOf = () => undefined;
  await client.call('SET', 'last', 1);
  await archivedThrough(opener('outage'), await noteMoment());
  await archivedThrough(opener('outage'), await noteMoment());
  expect(await metric('velo_archive_gaps_total')).toBe(1);
  const restored = await start({ replicas: 1, restore: { source: s3.location('outage') } });
  expect(await contentsOf(await restored.connect())).toEqual(await contentsOf(client));
});
