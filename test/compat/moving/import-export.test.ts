import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import type { RespClient } from '../../../src/resp/client.ts';
import { newAuthority, newCertificate, writeCertificate } from '../../support/certificates.ts';
import { everyEncoding, FAR_DEADLINE } from '../../support/every-encoding.ts';
import { LocalCluster, VELO } from '../../support/local-cluster.ts';
import { claimPorts } from '../../support/ports.ts';
import { Random } from '../../support/random.ts';
import { RedisServer } from '../../support/redis-server.ts';
import { waitFor } from '../../support/wait.ts';
import { contentsOf } from '../differential/contents.ts';
import { Dice } from '../differential/family.ts';

const LIBRARY = "#!lua name=moved\nredis.register_function('seven', function() return 7 end)";

let cluster: LocalCluster;
const cleanups: (() => unknown)[] = [];

beforeAll(async () => {
  cluster = await LocalCluster.start();
});
afterAll(() => cluster?.stop());
beforeEach(async () => {
  await cluster.ready();
  const velo = await cluster.connect();
  await velo.call('IMPORT', 'FORGET');
  await Promise.all([velo.call('FLUSHALL'), velo.call('FUNCTION', 'FLUSH')]);
});
afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

async function startRedis(...config: string[]) {
  const server = await RedisServer.start({
    config: ['repl-diskless-sync-delay 0', 'enable-debug-command yes', ...config],
  });
  const client = await server.connect();
  cleanups.push(
    () => server.stop(),
    () => client.close(),
  );
  return { server, client, url: `redis://${server.host}:${server.port}` };
}

function startImport(...args: string[]) {
  const child = spawn(process.execPath, [VELO, 'import', ...args, '--data', cluster.data], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const exited = once(child, 'close');
  cleanups.push(() => child.kill('SIGKILL'));
  const run = {
    child,
    output: '',
    says: (text: string) => waitFor(`"${text}"`, () => expect(run.output).toContain(text) ?? true),
    async cutOver() {
      child.kill('SIGINT');
      expect([(await exited)[0], run.output]).toEqual([0, expect.stringContaining('Cut over')]);
    },
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (run.output += data));
  return run;
}

/** Writes of every type that are wrong if repeated or missed. The returned function stops them. */
async function keepWriting(server: RedisServer) {
  const client = await server.connect();
  cleanups.push(() => client.close());
  const dice = new Dice(new Random(1));
  const writes = () => [
    ['INCR', 'counter'],
    ['RPUSH', 'list:large', dice.member()],
    ['LPOP', 'list:large'],
    ['SADD', 'set', dice.member(), dice.member()],
    ['SPOP', 'set'],
    ['ZINCRBY', 'zset:small', 0.1, dice.member()],
    ['HINCRBYFLOAT', 'hash', dice.member(), 0.25],
    ['SET', `session:${dice.int(0, 20)}`, dice.value(), 'EX', 5000],
    ['EXPIRE', 'hash', dice.int(5000, 9000)],
    ['XADD', 'events', 'MAXLEN', '~', 150, '*', 'field', dice.value()],
    ['XGROUP', 'CREATE', 'events', 'group', 0],
    ['XREADGROUP', 'GROUP', 'group', dice.pick('a', 'b'), 'COUNT', 1, 'STREAMS', 'events', '>'],
    ['PFADD', 'visitors', dice.member()],
    ['SETBIT', 'bits', dice.int(0, 9000), 1],
    ['GEOADD', 'places', dice.int(-90, 90), dice.int(-80, 80), dice.member()],
    ['EVAL', "redis.call('select', 2) redis.call('append', 'log', 'x') redis.call('incr', 'lines')", 0],
    ['PUBLISH', 'channel', 'not data'],
  ];

  const writer = { rounds: 0, isRunning: true };
  const done = (async () => {
    for (; writer.isRunning; writer.rounds++) {
      await Promise.all(writes().map((request) => client.send(request.map(String))));
      await client.call('BLPOP', 'nothing', 0.02);
    }
  })();
  return {
    more(rounds = writer.rounds + 5) {
      return waitFor('more writes', () => writer.rounds > rounds);
    },
    stop() {
      writer.isRunning = false;
      return done;
    },
  };
}

const expectEqualTo = async (redis: RespClient) =>
  expect(await contentsOf(await cluster.connect())).toEqual(await contentsOf(redis));
const fullSyncs = async (redis: RespClient) =>
  Number(/sync_full:(\d+)/.exec((await redis.call('INFO')) as string)?.[1]);

test('a live Redis of every type is imported through a cut link, a failover and a restart; exported, it is equal again', async () => {
  const { server, client, url } = await startRedis('hz 100');
  await Promise.all([...everyEncoding(), ['FUNCTION', 'LOAD', LIBRARY]].map((request) => client.call(...request)));
  await client.call('SETRANGE', 'string:huge', 5_000_000, 'end');
  const writer = await keepWriting(server);

  const first = startImport(url);
  await first.says('Following');
  await expect((await cluster.connect()).call('SET', 'mine', 1)).rejects.toThrow(/^READONLY .*import/);
  await client.call('CLIENT', 'KILL', 'TYPE', 'replica');
  await first.says('trying again');
  await cluster.killPrimary();
  await writer.more();
  first.child.kill('SIGKILL');

  const second = startImport(url);
  await second.says('Following');
  await cluster.killPrimary();
  await writer.more();
  await writer.stop();
  await second.cutOver();
  expect(await fullSyncs(client)).toBe(1);
  await expectEqualTo(client);

  const directory = fs.mkdtempSync(path.join(cluster.root, 'export-'));
  expect(await cluster.velo('export', path.join(directory, 'dump.rdb'))).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Exported \d+ keys/),
  });
  const loaded = await RedisServer.start({ directory, config: ['sanitize-dump-payload yes'] });
  const loadedClient = await loaded.connect();
  cleanups.push(
    () => loaded.stop(),
    () => loadedClient.close(),
  );
  await waitFor('Redis to load the file', () => loadedClient.call('DBSIZE'));
  expect(await contentsOf(loadedClient)).toEqual(await contentsOf(client));
  expect(await loadedClient.call('FCALL', 'seven', 0)).toBe(7);
});

test('a key that the source renewed in time survives an importer that lags past its first deadline', async () => {
  const { client, url } = await startRedis();
  const run = startImport(url);
  await run.says('Following');
  const velo = await cluster.connect();
  const deadline = Date.now() + 3000;
  await client.call('SET', 'session', 'v', 'PXAT', deadline);
  await waitFor('the key', () => velo.call('EXISTS', 'session'));

  run.child.kill('SIGSTOP');
  expect(await client.call('PEXPIREAT', 'session', FAR_DEADLINE)).toBe(1);
  await waitFor('its first deadline to pass', () => Date.now() > deadline + 300);
  await velo.call('GET', 'session');
  run.child.kill('SIGCONT');
  await run.cutOver();
  expect(await velo.call('PEXPIRETIME', 'session')).toBe(FAR_DEADLINE);
});

test('a source that has lost its backlog is copied again, and nothing stale stays', async () => {
  const { client, url } = await startRedis('repl-diskless-sync no');
  await client.call('MSET', 'kept', 1, 'stale', 1);
  const run = startImport(url);
  await run.says('Following');
  await Promise.all(
    [
      ['CLIENT', 'KILL', 'TYPE', 'replica'],
      ['DEBUG', 'CHANGE-REPL-ID'],
      ['DEL', 'stale'],
    ].map((request) => client.call(...request)),
  );
  await run.says('Copying everything again');
  await run.cutOver();
  await expectEqualTo(client);
});

test('a source with TLS and a user is imported, and a wrong password or authority is named', async () => {
  const tls = path.join(cluster.root, 'tls');
  writeCertificate(tls, await newCertificate(await newAuthority()));
  const { base: port, release } = await claimPorts();
  const { client } = await startRedis(
    `tls-port ${port}`,
    `tls-cert-file ${tls}/tls.crt`,
    `tls-key-file ${tls}/tls.key`,
    'tls-auth-clients no',
  ).finally(release);
  await client.call('ACL', 'SETUSER', 'mover', 'on', '>p@ss', '+psync', '+replconf', '+info', '+time');
  await client.call('SET', 'key', 'value');
  const importWith = (password: string, ...flags: string[]) =>
    cluster.velo('import', `rediss://mover:${password}@127.0.0.1:${port}`, '--cut-over', ...flags);
  const trusting = ['--ca-file', `${tls}/ca.crt`];

  expect(await importWith('p%40ss')).toMatchObject({ code: 1, stderr: expect.stringContaining('certificate') });
  const refused = await importWith('secret', ...trusting);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('WRONGPASS') });
  expect(refused.stderr).not.toContain('secret');
  expect(await importWith('p%40ss', ...trusting)).toMatchObject({ code: 0 });
  await expectEqualTo(client);

  await client.call('RENAME', 'key', 'other');
  expect(await importWith('p%40ss', ...trusting)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('not empty'),
  });
  expect(await importWith('p%40ss', ...trusting, '--flush')).toMatchObject({ code: 0 });
  await expectEqualTo(client);
});

test('spec.import follows until cutOver is set, and is not repeated afterwards', async () => {
  const { client, url } = await startRedis();
  const velo = await cluster.connect();
  cleanups.push(() => cluster.edit({}));
  await client.call('SET', 'first', 1);

  cluster.edit({ import: { source: url } });
  await cluster.until('the lag to show', ({ problems }) => problems.join().includes('Following'));
  await client.call('SET', 'last', 2);
  cluster.edit({ import: { source: url, cutOver: true } });
  await waitFor('writes to be taken', () => velo.call('SET', 'mine', 3));

  cluster.edit({ import: { source: url } });
  await waitFor('the importer to run again', () => cluster.output.includes('already been imported'));
  expect(await velo.call('MGET', 'first', 'last', 'mine')).toEqual(['1', '2', '3']);
});
