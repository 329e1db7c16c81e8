import { Queue, Worker } from 'bullmq';
import { RespClient } from '../../src/resp/client.ts';
import { type Durability, withPair } from '../pair.ts';
import { type Load, redisBenchmark } from '../redis-benchmark.ts';
import { alternate, type Row, type Scale, type Suite } from '../suite.ts';

const VALUE: string = 'v'.repeat(100);
const KEY = 'key:__rand_int__';
const SET: readonly string[] = ['SET', KEY, VALUE];
const GET: readonly string[] = ['GET', KEY];
const CLIENTS = 50;
const JOBS = 10_000;

interface Contest {
  readonly measure: string;
  readonly atLeast: number;
  readonly charted?: boolean;
  readonly unit?: string;
  /** Operations per second against the server at a port. */
  run(port: number, isRedis: boolean): Promise<number>;
}

function plain(command: readonly string[], requests: number = 100_000): Contest['run'] {
  const load: Load = { command, requests };
  return (port) => redisBenchmark(port, load);
}

function pipelined(command: readonly string[]): Contest['run'] {
  return (port) => redisBenchmark(port, { command, requests: 500_000, pipeline: 16 });
}

async function jobsPerSecond(port: number): Promise<number> {
  const connection = { host: '127.0.0.1', port };
  const queue = new Queue('bench', { connection, defaultJobOptions: { removeOnComplete: true } });
  const worker = new Worker('bench', async () => undefined, { connection, concurrency: CLIENTS });
  await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);

  let completed = 0;
  const done = new Promise((resolve) => worker.on('completed', () => ++completed === JOBS && resolve(undefined)));
  const started = performance.now();
  for (let added = 0; added < JOBS; added += CLIENTS) {
    await Promise.all(Array.from({ length: CLIENTS }, () => queue.add('job', { payload: VALUE })));
  }
  await done;
  const seconds = (performance.now() - started) / 1000;
  await Promise.all([worker.close(), queue.close()]);
  return JOBS / seconds;
}

/** `redis-benchmark` cannot follow each SET with WAIT, so both sides get this client instead. */
async function replicatedSetsPerSecond(port: number, isRedis: boolean): Promise<number> {
  const clients = await Promise.all(
    Array.from({ length: CLIENTS }, () => RespClient.connect({ host: '127.0.0.1', port })),
  );
  const started = performance.now();
  let count = 0;
  const keepWriting = async (client: RespClient): Promise<void> => {
    for (; performance.now() - started < 4000; count++) {
      const written = client.call('SET', `key:${Math.floor(Math.random() * 100_000)}`, VALUE);
      await (isRedis ? Promise.all([written, client.call('WAIT', 1, 0)]) : written);
    }
    client.close();
  };
  await Promise.all(clients.map(keepWriting));
  return count / ((performance.now() - started) / 1000);
}

const ASYNC: readonly Contest[] = [
  { measure: 'SET', atLeast: 0.9, charted: true, run: plain(SET) },
  { measure: 'GET', atLeast: 0.9, charted: true, run: plain(GET) },
  { measure: 'SET, pipeline 16', atLeast: 0.5, charted: true, run: pipelined(SET) },
  { measure: 'GET, pipeline 16', atLeast: 0.7, charted: true, run: pipelined(GET) },
  { measure: 'INCR', atLeast: 0.7, run: plain(['INCR', 'counter:__rand_int__']) },
  { measure: 'HSET', atLeast: 0.7, charted: true, run: plain(['HSET', 'hash', '__rand_int__', VALUE]) },
  { measure: 'LPUSH', atLeast: 0.7, run: plain(['LPUSH', 'list', VALUE]) },
  { measure: 'SADD', atLeast: 0.7, run: plain(['SADD', 'set', 'member:__rand_int__']) },
  { measure: 'ZADD', atLeast: 0.7, charted: true, run: plain(['ZADD', 'zset', '__rand_int__', 'member:__rand_int__']) },
  { measure: 'XADD', atLeast: 0.7, run: plain(['XADD', 'stream', '*', 'field', VALUE]) },
  { measure: 'BullMQ', atLeast: 0.5, charted: true, unit: 'jobs/s', run: jobsPerSecond },
];

const QUORUM: readonly Contest[] = [
  { measure: 'SET', atLeast: 0.6, charted: true, run: plain(SET) },
  { measure: 'SET, pipeline 16', atLeast: 0.6, run: pipelined(SET) },
];

const REPLICATED: readonly Contest[] = [{ measure: 'SET', atLeast: 1, charted: true, run: replicatedSetsPerSecond }];

function hold(members: number, durability: Durability, contests: readonly Contest[], scale: Scale): AsyncIterable<Row> {
  return withPair(members, durability, async function* (velo, redis): AsyncIterable<Row> {
    // Fills the keys that GET reads, and lets the compiler settle.
    for (const { port } of [velo, redis]) await pipelined(SET)(port, false);

    for (const { measure: name, atLeast, charted, unit = 'ops/s', run } of contests) {
      const figures = await alternate(
        scale.rounds,
        () => run(velo.port, false),
        () => run(redis.port, true),
      );
      const measure = `${name}: ${members === 1 ? 'one member' : 'three members'}, ${durability}`;
      yield { measure, unit, ...figures, target: { on: 'ratio', atLeast }, chartLabel: charted ? measure : undefined };
    }
  });
}

export const speed: Suite = {
  name: 'speed',
  async *run(scale: Scale): AsyncIterable<Row> {
    yield* hold(1, 'async', ASYNC, scale);
    yield* hold(1, 'quorum', QUORUM, scale);
    yield* hold(3, 'quorum', REPLICATED, scale);
  },
};
