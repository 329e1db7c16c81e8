import { setTimeout as sleep } from 'node:timers/promises';
import { RespClient } from '../../src/resp/client.ts';
import { LocalCluster } from '../../test/support/local-cluster.ts';
import { jsonValue, keyOf } from '../dataset.ts';
import { redisBenchmark } from '../redis-benchmark.ts';
import { alternate, median, type Row, type Scale, type Suite } from '../suite.ts';

const WRITES_PER_SECOND = 1000;
const ROUND_MS = 4000;
const CLIENTS = 10;

/** Writes at a fixed rate, and gives the median of what `time` makes of each write. */
async function atFixedRate(
  port: number,
  time: (client: RespClient, write: () => Promise<unknown>) => Promise<number>,
): Promise<number> {
  const clients = await Promise.all(
    Array.from({ length: CLIENTS }, () => RespClient.connect({ host: '127.0.0.1', port })),
  );
  const timings: Promise<number>[] = [];
  for (const startedMs = performance.now(); performance.now() - startedMs < ROUND_MS; await sleep(1)) {
    while (timings.length < ((performance.now() - startedMs) * WRITES_PER_SECOND) / 1000) {
      const client = clients[timings.length % CLIENTS];
      const [key, value] = [keyOf(timings.length), jsonValue()];
      timings.push(time(client, () => client.call('SET', key, value)));
    }
  }
  const figure = median(await Promise.all(timings));
  for (const client of clients) client.close();
  return figure;
}

async function durationMs(action: () => Promise<unknown>): Promise<number> {
  const startedMs = performance.now();
  await action();
  return performance.now() - startedMs;
}

function latencyMicroseconds({ port }: LocalCluster): Promise<number> {
  return atFixedRate(port, async (_, write) => (await durationMs(write)) * 1000);
}

/** From a write's reply until the replica has fsynced it. */
function lagMs({ port }: LocalCluster): Promise<number> {
  return atFixedRate(port, async (client, write) => {
    await write();
    return durationMs(() => client.call('WAIT', 1, 0));
  });
}

/** What a replica costs an `async` primary. */
export const replica: Suite = {
  name: 'replica',
  async *run({ rounds }: Scale): AsyncIterable<Row> {
    const clusters: LocalCluster[] = [];
    try {
      for (const replicas of [2, 1]) clusters.push(await LocalCluster.start({ replicas, durability: 'async' }));
      // Lets the compiler settle.
      for (const { port } of clusters) {
        await redisBenchmark(port, { command: ['SET', 'key:__rand_int__', jsonValue()], requests: 30_000, clients: 2 });
      }
      const [pair, alone] = clusters;
      const latencies = await alternate(
        rounds,
        () => latencyMicroseconds(pair),
        () => latencyMicroseconds(alone),
      );
      yield {
        measure: 'Median SET at 1,000 a second: async, with a replica',
        unit: 'µs',
        ...latencies,
        peerName: 'Velo, alone',
        target: { on: 'ratio', atMost: 1.05 },
      };
      yield {
        measure: "That replica's median lag",
        unit: 'ms',
        velo: await lagMs(pair),
        target: { on: 'value', atMost: 10 },
      };
    } finally {
      await Promise.all(clusters.map((cluster) => cluster.stop()));
    }
  },
};
