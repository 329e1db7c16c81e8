import type { RespClient } from '../../../src/resp/client.ts';
import { LocalCluster } from '../../support/local-cluster.ts';
import { RedisServer } from '../../support/redis-server.ts';
import { waitFor } from '../../support/wait.ts';
import { LAYOUTS } from '../layouts.ts';
import { everyEncoding } from '../../support/every-encoding.ts';
import { contentsOf } from '../differential/contents.ts';
import { type Plain, toPlain } from '../differential/plain.ts';
import { scriptWithinLimits } from '../sharding/exceptions.ts';
import { SCRIPTS } from './corpus.ts';
import { FUNCTION_REQUESTS, SCRIPT_REQUESTS } from './requests.ts';

let cluster: LocalCluster;
let server: RedisServer;
let velo: RespClient;
let redis: RespClient;

const ask = async (client: RespClient, ...request: string[]) => toPlain(await client.send(request));

async function expectSameReplies(requests: string[][]) {
  const repliesOf = (client: RespClient) =>
    Promise.all(
      requests.map(async (request): Promise<[string, Plain]> => [request.join(' '), await ask(client, ...request)]),
    );
  expect(await repliesOf(velo)).toEqual(await repliesOf(redis));
}

describe.each(LAYOUTS)('on $layout', ({ spec }) => {
  const withinLimits = (requests: string[][]) =>
    spec.shards > 1 ? requests.map((request) => request.map(scriptWithinLimits)) : requests;

  beforeAll(async () => {
    [cluster, server] = await Promise.all([LocalCluster.start(spec), RedisServer.start()]);
  });
  afterAll(() => Promise.all([cluster?.stop(), server?.stop()]));

  beforeEach(async () => {
    [velo, redis] = await Promise.all([
      cluster.connect((await cluster.primary(spec.shards - 1)).port),
      server.connect(),
    ]);
    for (const client of [velo, redis]) {
      await Promise.all([client.call('FLUSHALL'), client.call('SCRIPT', 'FLUSH'), client.call('FUNCTION', 'FLUSH')]);
    }
  });
  afterEach(() => redis.close());

  describe.each([2, 3])('in RESP%d', (protocol) => {
    beforeEach(() => Promise.all([velo.call('HELLO', protocol), redis.call('HELLO', protocol)]));

    test.each(Object.entries(SCRIPTS))('scripts answer as in Redis: %s', (_, scripts) =>
      expectSameReplies(withinLimits(scripts.map((script) => ['EVAL', script, '1', 'k', 'a', '7']))),
    );

    test('SCRIPT and EVALSHA answer as in Redis', () => expectSameReplies(withinLimits(SCRIPT_REQUESTS)));
    test('FUNCTION and FCALL answer as in Redis', () => expectSameReplies(withinLimits(FUNCTION_REQUESTS)));
  });

  test('C5: what Redis dumps restores to equal values, and so does the reverse', async () => {
    const copyAll = async (from: RespClient, to: RespClient) => {
      await to.call('FLUSHDB');
      for (const key of (await from.call('KEYS', '*')) as string[]) {
        const expiresAt = Math.max((await from.call('PEXPIRETIME', key)) as number, 0);
        await to.call('RESTORE', key, expiresAt, (await from.call('DUMP', key)) as string, 'ABSTTL');
      }
    };
    await Promise.all(
      everyEncoding()
        .filter(([, key]) => key !== '')
        .map((request) => redis.call(...request)),
    );
    const original = await contentsOf(redis);

    await copyAll(redis, velo);
    expect(await contentsOf(velo)).toEqual(original);
    await copyAll(velo, redis);
    expect(await contentsOf(redis)).toEqual(original);
  });

  test("RESTORE's options and refusals are Redis's", async () => {
    await redis.call('SET', 'k', 'value');
    const payload = (await redis.call('DUMP', 'k')) as string;
    const variants = [
      [],
      [],
      ['REPLACE'],
      ['REPLACE', 'IDLETIME', '5'],
      ['IDLETIME', '-1'],
      ['FREQ', '256'],
      ['FREQ', '1', 'IDLETIME', '1'],
      ['FREQ'],
      ['junk'],
    ];
    await expectSameReplies([
      ...variants.map((options) => ['RESTORE', 'copy', '0', payload, ...options]),
      ['DUMP', 'copy'],
      ['DUMP', 'missing'],
      ...['-1', 'x'].map((ttl) => ['RESTORE', 'other', ttl, payload]),
      ...['', payload.slice(1), payload.replace('value', 'VALUE')].map((damaged) => ['RESTORE', 'other', '0', damaged]),
      ['RESTORE', 'copy', '1', payload, 'REPLACE', 'ABSTTL'],
      ['EXISTS', 'copy', 'other'],
    ]);
  });

  test('libraries move between Redis and Velo with FUNCTION DUMP and RESTORE', async () => {
    await redis.call(
      'FUNCTION',
      'LOAD',
      `#!lua name=moved\n${'-- padding\n'.repeat(20)}redis.register_function('f', function() return 7 end)`,
    );
    const payload = (await redis.call('FUNCTION', 'DUMP')) as string;
    await redis.call('FUNCTION', 'FLUSH');
    await expectSameReplies(
      [[], [], ['REPLACE'], ['FLUSH'], ['junk'], ['FLUSH', 'more']].map((policy) => [
        'FUNCTION',
        'RESTORE',
        payload,
        ...policy,
      ]),
    );
    await expectSameReplies([['FUNCTION', 'RESTORE', 'junk that is long enough']]);

    await redis.call('FUNCTION', 'RESTORE', (await velo.call('FUNCTION', 'DUMP')) as string, 'FLUSH');
    expect(await redis.call('FCALL', 'f', 0)).toBe(7);
  });

  test('MIGRATE moves keys to Redis, and keeps those that it refuses', async () => {
    const migrate = (...rest: string[]) => ask(velo, 'MIGRATE', server.host, String(server.port), ...rest);
    await Promise.all([
      velo.call('MSET', 'a', 1, 'b', 2, '{a}taken', 3),
      velo.call('EXPIRE', 'a', 1000),
      redis.call('SET', '{a}taken', 'old'),
    ]);

    expect(await migrate('missing', '0', '30000')).toEqual({ status: 'NOKEY' });
    expect(await migrate('a', '99', '30000')).toEqual({ error: expect.stringContaining('DB index is out of range') });
    expect(await migrate('b', '0', '30000', 'COPY')).toEqual({ status: 'OK' });
    expect(await migrate('', '0', '30000', 'KEYS', 'a', '{a}taken')).toEqual({
      error: expect.stringContaining('BUSYKEY'),
    });
    expect(await velo.call('MGET', 'a', 'b', '{a}taken')).toEqual([null, '2', '3']);
    expect(await redis.call('MGET', 'a', 'b', '{a}taken')).toEqual(['1', '2', 'old']);
    expect(await redis.call('TTL', 'a')).toBeGreaterThan(900);
  });

  test.each([
    ['SCRIPT', ['EVAL', 'while true do pcall(function() while true do end end) end', '1', 'k']],
    ['FUNCTION', ['FCALL', 'spin', '1', 'k']],
  ])('%s KILL stops what is running, from a new connection', async (kind, request) => {
    await velo.call('CONFIG', 'SET', 'busy-reply-threshold', 50);
    await velo.call(
      'FUNCTION',
      'LOAD',
      "#!lua name=slow\nredis.register_function('spin', function() while true do end end)",
    );
    const running = ask(velo, ...request);

    const other = await cluster.connect();
    await waitFor('BUSY', async () => JSON.stringify(await ask(other, 'GET', 'k')).includes(`only call ${kind} KILL`));
    expect(await ask(await cluster.connect((await cluster.primary(0)).port), kind, 'KILL')).toEqual({ status: 'OK' });
    expect(await running).toEqual({ error: expect.stringContaining('Script killed by user') });
    await other.call('CONFIG', 'SET', 'busy-reply-threshold', 5000);
  });

  test('a script that writes for longer than a failover takes does not cause one', async () => {
    const epochs = async () => (await cluster.ready()).shards.map(({ epoch }) => epoch);
    const before = await epochs();
    const script = `redis.call('set', 'k', 'first') local start = redis.call('time')[1]
    repeat for i = 1, 1e6 do end until redis.call('time')[1] - start > 3
    return redis.call('append', 'k', ' and last')`;
    expect(await velo.call('EVAL', script, 1, 'k')).toBe(14);
    expect(await epochs()).toEqual(before);
  });

  test('on the read port, stored scripts run and cannot write', async () => {
    const sha = (await velo.call('SCRIPT', 'LOAD', 'return redis.call(unpack(ARGV))')) as string;
    await velo.call('SET', 'k', 'v');
    for (const { readPort } of await cluster.members()) {
      const reader = await cluster.connect(readPort);
      expect(await ask(reader, 'EVALSHA', sha, '1', 'k', 'get', 'k')).toBe('v');
      expect(await ask(reader, 'EVALSHA', sha, '1', 'k', 'del', 'k')).toEqual({
        error: expect.stringMatching(/^READONLY/),
      });
      expect(await ask(reader, 'EVAL', 'return "not stored"', '0')).toBe('not stored');
    }
  });

  test('scripts and functions survive a failover', async () => {
    const loaded = (await velo.call('SCRIPT', 'LOAD', 'return "loaded"')) as string;
    await velo.call('EVAL', 'return "evaluated"', 0);
    await velo.call(
      'FUNCTION',
      'LOAD',
      "#!lua name=kept\nredis.register_function('f', function() return 'function' end)",
    );
    const evaluated = (await redis.call('SCRIPT', 'LOAD', 'return "evaluated"')) as string;

    await cluster.killPrimary();
    const client = await cluster.connect();
    const replies = [
      client.call('EVALSHA', loaded, 0),
      client.call('EVALSHA', evaluated, 0),
      client.call('FCALL', 'f', 0),
    ];
    expect(await Promise.all(replies)).toEqual(['loaded', 'evaluated', 'function']);
  });
});
