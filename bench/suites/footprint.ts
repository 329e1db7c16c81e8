import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { RESTART_DELAY_MS } from '../../cli/local/agent-process.ts';
import { RespClient } from '../../src/resp/client.ts';
import { LocalCluster } from '../../test/support/local-cluster.ts';
import { RedisServer } from '../../test/support/redis-server.ts';
import { waitFor } from '../../test/support/wait.ts';
import { jsonValue, keyOf, randomValue, writeEveryKey } from '../dataset.ts';
import { appendOnly, withPair } from '../pair.ts';
import { cpuMs, peakResidentBytes, residentBytes, writtenBytes } from '../process-usage.ts';
import { benchmarkWithTail } from '../redis-benchmark.ts';
import { alternate, atSize, MB, median, type Row, type Scale, type Suite } from '../suite.ts';

const OVERWRITES = 3;
const IDLE_MS = 10_000;
const PATIENCE_MS = 30 * 60_000;
const ALONE = { replicas: 1, durability: 'async' };

async function* idle(velo: LocalCluster): AsyncIterable<Row> {
  const { pid } = await velo.primary();
  await sleep(IDLE_MS);
  const before = cpuMs(pid);
  await sleep(IDLE_MS);
  const share = ((cpuMs(pid) - before) / IDLE_MS) * 100;
  yield {
    measure: 'Idle agent: memory',
    unit: 'MB',
    velo: residentBytes(pid) / MB,
    target: { on: 'value', atMost: 100 },
  };
  yield { measure: 'Idle agent: processor', unit: '% of a core', velo: share, target: { on: 'value', atMost: 1 } };
}

/** Loads the keys, overwrites each three times, and returns the length of the keys and values. */
async function* churn(
  velo: LocalCluster,
  scale: Scale,
  name: string,
  makeValue: () => string,
  atMost: number,
): AsyncGenerator<Row, number> {
  const { pid, dataDir } = await velo.primary();
  let rawBytes = 0;
  for (let pass = 0; pass <= OVERWRITES; pass++) rawBytes = await writeEveryKey(velo.port, scale.keys, makeValue);

  const files = fs.readdirSync(dataDir).filter((file) => !file.startsWith('log-'));
  const blocks = files.map((file) => fs.statSync(path.join(dataDir, file), { throwIfNoEntry: false })?.blocks ?? 0);
  yield {
    measure: atSize(`Disk after three overwrites: ${name}`, scale),
    unit: 'x raw',
    velo: (blocks.reduce((a, b) => a + b) * 512) / rawBytes,
    target: { on: 'value', atMost },
  };
  yield {
    measure: atSize(`Bytes written, log included: ${name}`, scale),
    unit: 'x raw',
    velo: writtenBytes(pid) / (rawBytes * (OVERWRITES + 1)),
    target: { on: 'value', atMost: 10 },
  };
  return rawBytes;
}

async function untilServing(port: number): Promise<void> {
  const hasKey = async (): Promise<boolean> => {
    const client = await RespClient.connect({ host: '127.0.0.1', port });
    return (await client.call('EXISTS', keyOf(0)).finally(() => client.close())) === 1;
  };
  await waitFor('the restarted server to answer', hasKey, PATIENCE_MS, 10);
}

/** The runner's pause before it starts a dead agent again is not counted. */
async function veloRestartSeconds(velo: LocalCluster): Promise<number> {
  const { pid, port } = await velo.primary();
  process.kill(pid, 'SIGKILL');
  await sleep(RESTART_DELAY_MS);
  const started = performance.now();
  await untilServing(port);
  return (performance.now() - started) / 1000;
}

async function redisRestartSeconds(redis: RedisServer): Promise<number> {
  await redis.kill();
  const started = performance.now();
  const restarted = await RedisServer.start({ config: appendOnly('async'), directory: redis.directory });
  await untilServing(restarted.port).finally(() => restarted.kill());
  return (performance.now() - started) / 1000;
}

async function* randomAccess(velo: LocalCluster, redis: RedisServer, scale: Scale): AsyncIterable<Row> {
  const contests = [
    { command: ['GET', 'key:__rand_int__'], atLeast: 0.6 },
    { command: ['SET', 'key:__rand_int__', jsonValue()], atLeast: 0.4 },
  ];
  for (const { command, atLeast } of contests) {
    const tails = new Map([velo.port, redis.port].map((port) => [port, [] as number[]]));
    const run = async (port: number): Promise<number> => {
      const { rate, tailMs } = await benchmarkWithTail(port, { command, keys: scale.keys, requests: scale.keys / 5 });
      tails.get(port)!.push(tailMs);
      return rate;
    };
    const rates = await alternate(
      scale.rounds,
      () => run(velo.port),
      () => run(redis.port),
    );
    const measure = atSize(`Random ${command[0]}`, scale);
    yield { measure, unit: 'ops/s', ...rates, target: { on: 'ratio', atLeast }, chartLabel: measure };
    const [own, peer] = [...tails.values()].map(median);
    yield { measure: `${measure}: p99.9`, unit: 'ms', velo: own, peer, target: { on: 'value', atMost: 20 } };
  }
}

/** From the change of spec until the new member has caught up, so its start is counted too. */
async function fullSyncSeconds(velo: LocalCluster): Promise<number> {
  const started = performance.now();
  velo.edit({ ...ALONE, replicas: 2 });
  const hasJoined = async (): Promise<boolean> => {
    const { ready, shards } = await velo.status();
    return ready && shards[0].members.filter((member) => member.lagEntries === 0).length === 2;
  };
  await waitFor('the new member to catch up', hasJoined, PATIENCE_MS, 100);
  return (performance.now() - started) / 1000;
}

async function* withJson(velo: LocalCluster, redis: RedisServer, scale: Scale): AsyncIterable<Row> {
  yield* idle(velo);
  yield* churn(velo, scale, 'JSON', jsonValue, 0.6);
  await writeEveryKey(redis.port, scale.keys, jsonValue);
  yield {
    measure: atSize('Peak resident memory', scale),
    unit: 'MB',
    velo: peakResidentBytes((await velo.primary()).pid) / MB,
    peer: peakResidentBytes(redis.process.pid!) / MB,
    target: { on: 'ratio', atMost: 0.1 },
  };
  yield* randomAccess(velo, redis, scale);

  const restart = { unit: 's', velo: await veloRestartSeconds(velo), peer: await redisRestartSeconds(redis) };
  const measure = atSize('Restart after kill -9', scale);
  yield { measure, unit: 's', velo: restart.velo, target: { on: 'value', atMost: 2 } };
  yield { measure: `${measure}, beside Redis`, ...restart, target: { on: 'ratio', atMost: 0.2 } };
}

async function* withRandomBytes(scale: Scale): AsyncIterable<Row> {
  const velo = await LocalCluster.start(ALONE);
  try {
    const rawBytes = yield* churn(velo, scale, 'random bytes', randomValue, 1.6);
    const rate = rawBytes / MB / (await fullSyncSeconds(velo));
    yield { measure: atSize('Full sync', scale), unit: 'MB/s', velo: rate, target: { on: 'value', atLeast: 80 } };
  } finally {
    await velo.stop();
  }
}

export const footprint: Suite = {
  name: 'footprint',
  async *run(scale: Scale): AsyncIterable<Row> {
    yield* withPair(1, 'async', (velo, redis) => withJson(velo, redis, scale));
    yield* withRandomBytes(scale);
  },
};
