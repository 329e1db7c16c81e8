import fs from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import type { RespClient } from '../../src/resp/client.ts';
import { contentsOf } from '../compat/differential/contents.ts';
import { FAR_DEADLINE } from '../support/every-encoding.ts';
import { LocalCluster } from '../support/local-cluster.ts';

const fixture = (name: string) => path.resolve(`test/fixtures/rdb/${name}.rdb`);

let cluster: LocalCluster;
let client: RespClient;

beforeAll(async () => {
  cluster = await LocalCluster.start({ replicas: 1 });
  client = await cluster.connect();
});
afterAll(() => cluster?.stop());
beforeEach(() => client.call('FLUSHALL'));

test('a file that cannot be imported whole is named with the reason, and changes nothing', async () => {
  const whole = fs.readFileSync(fixture('redis-8.2'));
  const files = {
    'cut short': whole.subarray(0, -20),
    'checksum is wrong': Buffer.from(whole).fill(1, whole.length - 1),
    'does not start as an RDB file': Buffer.from('SET key value\n'),
    'run gunzip': gzipSync(whole),
    'RDB version 80': Buffer.from('VALKEY080\xff', 'latin1'),
    friends: fs.readFileSync(fixture('module')),
  };
  await client.call('SET', 'mine', 1);
  await Promise.all(
    Object.entries(files).map(async ([reason, bytes], index) => {
      fs.writeFileSync(path.join(cluster.root, `${index}.rdb`), bytes);
      expect(await cluster.velo('import', `${index}.rdb`, '--flush')).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(reason),
      });
    }),
  );
  expect(await client.call('KEYS', '*')).toEqual(['mine']);
});

test('a path that leads nowhere is explained', async () => {
  expect((await cluster.velo('import', '127.0.0.1:1')).stderr).toContain('say redis://127.0.0.1:1');
  expect((await cluster.velo('export', 'absent/out.rdb')).stderr).toContain('there is no directory absent');
});

test('what is exported imports to the same contents, with field deadlines only if asked for', async () => {
  expect(await cluster.velo('import', fixture('redis-8.2'))).toMatchObject({ code: 0 });
  const contents = await contentsOf(client);
  const deadline = () => client.call('HPEXPIRETIME', 'hash:large', 'FIELDS', 1, 'f1');

  for (const [flags, expected] of [
    [['--field-expiry'], FAR_DEADLINE],
    [[], -1],
  ] as const) {
    const { stdout } = await cluster.velo('export', 'out.rdb', ...flags);
    expect(stdout.includes('2 hashes lost their deadlines')).toBe(expected === -1);
    expect(await cluster.velo('import', 'out.rdb', '--flush')).toMatchObject({ code: 0 });
    expect(await contentsOf(client)).toEqual(contents);
    expect(await deadline()).toEqual([expected]);
  }
});

test('an export is one moment, however many writes go on meanwhile', async () => {
  await client.call('EVAL', "for i = 1, 5000 do redis.call('set', 'account:' .. i, string.rep(' ', 100) .. 0) end", 0);
  const transfer = `for side, sign in ipairs({-1, 1}) do
    local key = 'account:' .. math.random(5000)
    redis.call('set', key, string.rep(' ', 100) .. redis.call('get', key) + sign) end`;
  let isExporting = true;
  const exported = cluster.velo('export', 'moment.rdb').finally(() => (isExporting = false));
  while (isExporting) await client.call('EVAL', transfer, 0);
  expect(await exported).toMatchObject({ code: 0 });

  await cluster.velo('import', 'moment.rdb', '--flush');
  const balances = ((await client.call('MGET', ...((await client.call('KEYS', '*')) as string[]))) as string[]).map(
    Number,
  );
  expect([balances.length, balances.some(Boolean), balances.reduce((a, b) => a + b)]).toEqual([5000, true, 0]);
});
