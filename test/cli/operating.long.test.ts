import fs from 'node:fs';
import path from 'node:path';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { Counter } from '../support/counter.ts';
import { Ledger } from '../support/ledger.ts';
import { LocalCluster, velo } from '../support/local-cluster.ts';

let cluster: LocalCluster;
let ledger: Ledger;

beforeAll(async () => {
  cluster = await LocalCluster.start();
  ledger = new Ledger(() => cluster.connect(), 'ledger', 1);
});
beforeEach(() => cluster.ready());
afterEach(async () => {
  await ledger.progress();
  expect(await ledger.missingFrom(await cluster.connect())).toEqual([]);
});
afterAll(async () => {
  await ledger?.stop();
  await cluster?.stop();
});

test('status prints the contract as JSON, and a table for people', async () => {
  const { ready, shards } = JSON.parse((await cluster.velo('status', '--json')).stdout);
  expect(ready).toBe(true);
  expect(shards[0].members.map(({ role }: { role: string }) => role).sort()).toEqual(['primary', 'replica', 'replica']);
  for (const member of shards[0].members) {
    expect(member).toMatchObject({
      state: 'upToDate',
      host: '127.0.0.1',
      seq: expect.any(Number),
      lagEntries: expect.any(Number),
    });
    expect(member.role === 'primary').toBe(member.name === shards[0].primary);
    expect(fs.existsSync(member.dataDir) && process.kill(member.pid, 0)).toBe(true);
    for (const port of [member.port, member.readPort, member.clusterPort, member.sentinelPort, member.httpPort]) {
      expect(port > cluster.port && port < cluster.port + 200).toBe(true);
    }
  }
  expect((await cluster.velo('status')).stdout).toMatch(
    new RegExp(`^demo is ready\n[^]*\n${shards[0].primary} +primary +upToDate`),
  );
});

test('cli runs the lines that it is given, and fails if one does', async () => {
  const input = 'SET greeting "héllo\\n"\nGET greeting\nLPUSH greeting x\nMGET greeting nothing\n';
  const { code, stdout } = await velo(['cli', '--data', cluster.data], { input });
  expect(stdout).toMatch(/^OK\n"h\\xc3\\xa9llo\\n"\n\(error\) WRONGTYPE.*\n1\) "h.*\n2\) \(nil\)\n$/);
  expect(code).toBe(1);
});

test('O3: default clients see no error and no repeat through switchovers', async () => {
  const ioredis = new Redis(cluster.port, cluster.host);
  const nodeRedis = await createClient({ socket: { host: cluster.host, port: cluster.port } }).connect();
  const counters = [new Counter(() => ioredis.incr('a')), new Counter(() => nodeRedis.incr('b'))];
  const waiting = (await cluster.connect()).call('BLPOP', 'jobs', 0);
  try {
    for (let round = 0; round < 3; round++) {
      await cluster.ready();
      const { name } = (await cluster.replicas())[round % 2];
      expect(await cluster.velo('switchover', '--to', name)).toMatchObject({
        code: 0,
        stdout: expect.stringMatching(`^${name} is the primary`),
      });
      await Promise.all(counters.map((counter) => counter.progress()));
    }
    await ioredis.rpush('jobs', 'one');
    expect(await waiting).toEqual(['jobs', 'one']);
  } finally {
    await Promise.all(counters.map((counter) => counter.stop()));
    ioredis.disconnect();
    nodeRedis.destroy();
  }
  expect(counters.flatMap(({ surprises }) => surprises)).toEqual([]);
});

test('restart renews every process, and a default ioredis counts on exactly', async () => {
  const before = (await cluster.members()).map(({ pid }) => pid);
  const ioredis = new Redis(cluster.port, cluster.host).on('error', () => {});
  const counter = new Counter(() => ioredis.incr('c'));
  const { code } = await cluster.velo('restart');
  await counter.progress();
  await counter.stop();
  ioredis.disconnect();

  expect({ code, surprises: counter.surprises }).toEqual({ code: 0, surprises: [] });
  expect((await cluster.members()).filter(({ pid }) => before.includes(pid))).toEqual([]);
});

test('replace asks first, spares the primary, and refills a replica, which verify finds equal', async () => {
  const [primary, [replica]] = [await cluster.primary(), await cluster.replicas()];
  expect((await cluster.velo('replace', '--member', replica.name)).stderr).toMatch('add --yes');
  expect((await cluster.velo('replace', '--member', primary.name, '--yes')).stderr).toMatch('Move the role first');

  expect(await cluster.velo('replace', '--member', replica.name, '--yes')).toMatchObject({ code: 0 });
  expect((await cluster.members()).map(({ id }) => id)).not.toContain(replica.id);
  await cluster.ready();
  expect(await cluster.velo('verify')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^(demo-0-\d: equal to the primary\n){2}$/),
  });
});

test('report gathers status, metrics and logs, and neither the token nor data', async () => {
  const file = path.join(cluster.root, 'report.txt');
  await cluster.velo('report', '-o', file);
  const report = fs.readFileSync(file, 'utf8');
  for (const part of ['demo is ready', 'velo_log_last_seq', '===== log of demo-0-2', '===== manifest'])
    expect(report).toContain(part);
  expect(report).not.toContain(fs.readFileSync(path.join(cluster.data, 'token'), 'utf8').trim());
  expect(report).not.toContain('the value of');
});

test('promote is refused while a primary serves; with two voters gone, it says what may be lost', async () => {
  const [primary, [survivor, other]] = [await cluster.primary(), await cluster.replicas()];
  expect((await cluster.velo('promote', '--member', survivor.name, '--force')).stderr).toMatch('velo switchover');

  await ledger.stop();
  expect(await ledger.missingFrom(await cluster.connect(survivor.readPort))).toEqual([]);
  for (const { pid } of [primary, other]) process.kill(pid, 'SIGSTOP');
  await cluster.until(
    'both to be missed',
    ({ shards }) => shards[0].members.filter(({ state }) => state === 'unreachable').length === 2,
  );

  const unforced = await cluster.velo('promote', '--member', survivor.name);
  expect(unforced).toMatchObject({
    code: 1,
    stdout: expect.stringMatching('will be lost'),
    stderr: expect.stringMatching('--force'),
  });
  expect(await cluster.velo('promote', '--member', survivor.name, '--force', '--yes')).toMatchObject({ code: 0 });
  expect(await ledger.missingFrom(await cluster.connect())).toEqual([]);

  for (const { pid } of [primary, other]) process.kill(pid, 'SIGCONT');
  await cluster.ready();
  ledger = new Ledger(() => cluster.connect(), 'afterwards', 1);
});
