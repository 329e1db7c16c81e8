import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { NULL_ARRAY } from '../../../src/resp/reply.ts';
import { LocalCluster } from '../../support/local-cluster.ts';
import { waitFor } from '../../support/wait.ts';
import { LAYOUTS } from '../layouts.ts';

const PYTHON = path.resolve('build/venv/bin/python');
const PROGRAMS = path.resolve('test/compat/clients/python');

let cluster: LocalCluster;

describe.each(LAYOUTS)('on $layout', ({ spec }) => {
  beforeAll(async () => {
    cluster = await LocalCluster.start(spec);
  });
  afterAll(() => cluster?.stop());
  beforeEach(async () => (await cluster.connect()).call('FLUSHALL'));

  test('ioredis works on its defaults', async () => {
    const [client, subscriber] = [new Redis(cluster.port, cluster.host), new Redis(cluster.port, cluster.host)];
    try {
      await client.set('bytes', Buffer.of(0, 255), 'EX', 100);
      expect(await client.getBuffer('bytes')).toEqual(Buffer.of(0, 255));
      expect(await client.multi().hset('hash', { a: 1 }).hgetall('hash').incr('hash').exec()).toEqual([
        [null, 1],
        [null, { a: '1' }],
        [expect.objectContaining({ message: expect.stringMatching(/^WRONGTYPE/) })],
      ]);
      expect((await client.scanStream({ count: 1 }).toArray()).flat().sort()).toEqual(['bytes', 'hash']);

      client.defineCommand('twice', { numberOfKeys: 1, lua: 'return redis.call("incrby", KEYS[1], 2 * ARGV[1])' });
      const scripted = client as Redis & { twice(key: string, amount: number): Promise<number> };
      expect([await scripted.twice('n', 2), await scripted.twice('n', 3)]).toEqual([4, 10]);

      await subscriber.subscribe('news');
      const [message] = await Promise.all([once(subscriber, 'message'), client.publish('news', 'hello')]);
      expect(message).toEqual(['news', 'hello']);
    } finally {
      client.disconnect();
      subscriber.disconnect();
    }
  });

  test.each([{}, { RESP: 2 as const }, { RESP: 3 as const }])('node-redis works with %j', async (options) => {
    const client = await createClient({ url: `redis://${cluster.host}:${cluster.port}`, ...options }).connect();
    const other = await client.duplicate().connect();
    try {
      await client.zAdd('scores', { score: 1.5, value: 'a' });
      expect(await client.zRangeWithScores('scores', 0, -1)).toEqual([{ score: 1.5, value: 'a' }]);
      expect(await client.multi().set('k', 'v').get('k').exec()).toEqual(['OK', 'v']);
      expect(await client.clientInfo()).toMatchObject({ db: 0 });

      await client.watch('k');
      await other.set('k', 'changed');
      await expect(client.multi().del('k').exec()).rejects.toThrow(/watched keys/);

      const [popped] = await Promise.all([client.blPop('jobs', 30), other.rPush('jobs', 'first')]);
      expect(popped).toEqual({ key: 'jobs', element: 'first' });

      const messages = [];
      await other.subscribe('news', (message) => messages.push(message));
      await client.publish('news', 'hello');
      expect(await waitFor('the message', () => messages[0])).toBe('hello');
    } finally {
      client.destroy();
      other.destroy();
    }
  });

  test('redis-py works on its defaults', async () => {
    const { stdout } = await promisify(execFile)(PYTHON, ['use_redis_py.py', String(cluster.port)], { cwd: PROGRAMS });
    expect(stdout).toBe('done\n');
  });

  test('redis-py, with Sentinel and without, sees no error and no repeat through switchovers', async () => {
    const ports = [cluster.port, ...(await cluster.members()).map(({ sentinelPort }) => sentinelPort)].map(String);
    const { stdout } = await promisify(execFile)(PYTHON, ['use_sentinel.py', ...ports], { cwd: PROGRAMS });
    expect(stdout).toBe('done\n');
  });

  test('C2: with many producers and consumers on BLMOVE, each item is delivered exactly once', async () => {
    // Every member takes clients, so half of these are forwarded.
    const ports = (await cluster.members()).map(({ port }) => port);
    const connect = (index: number) => cluster.connect(ports[index % ports.length]);
    const items = Array.from({ length: 6 }, (_, producer) =>
      Array.from({ length: 200 }, (_, index) => `${producer}:${index}`),
    );

    const consumers = Array.from({ length: 8 }, async (_, index) => {
      const client = await connect(index);
      const taken = [];
      for (;;) {
        const item = await client.call('BLMOVE', 'queue', `working:${index}`, 'LEFT', 'RIGHT', index % 2 ? 0 : 0.005);
        if (item === 'stop') return taken;
        if (item === NULL_ARRAY) continue;
        expect(await client.call('LREM', `working:${index}`, 1, item as string)).toBe(1);
        taken.push(item);
      }
    });
    await Promise.all(
      items.map(async (own, index) => {
        const client = await connect(index);
        for (const item of own) await client.call('RPUSH', 'queue', item);
      }),
    );
    await (await connect(0)).call('RPUSH', 'queue', ...consumers.map(() => 'stop'));
    expect((await Promise.all(consumers)).flat().sort()).toEqual(items.flat().sort());
  });

  test('C3: Celery misses no result while subscriptions come and go', async () => {
    const options = {
      cwd: PROGRAMS,
      env: { ...process.env, VELO_PORT: String(cluster.port), PYTHONDONTWRITEBYTECODE: '1' },
    };
    const worker = spawn(PYTHON, ['-m', 'celery', '--app', 'use_celery', 'worker', '--concurrency', '2'], {
      ...options,
      stdio: 'ignore',
    });
    try {
      expect((await promisify(execFile)(PYTHON, ['use_celery.py'], options)).stdout).toBe('done\n');
    } finally {
      worker.kill('SIGTERM');
      if (worker.exitCode === null) await once(worker, 'exit');
    }
  });
});
