import { LocalCluster } from '../../test/support/local-cluster.ts';
import { keyOn } from '../../test/support/shard-keys.ts';
import { type Load, redisBenchmark } from '../redis-benchmark.ts';
import { alternate, type Row, type Scale, type Suite } from '../suite.ts';

const VALUE: string = 'v'.repeat(100);
/** Keys of the shard that the clients are connected to, and of another. */
const NEAR: string = `{${keyOn(0, 'tag')}}__rand_int__`;
const FAR: string = `{${keyOn(1, 'tag')}}__rand_int__`;
/** Transactions lock slots, so these are spread over all of them. Two such keys share a shard one time in three. */
const ANY = 'key:__rand_int__';

interface Contest extends Omit<Load, 'command'> {
  readonly measure: string;
  readonly routed: readonly string[];
  readonly local: readonly string[];
}

const set = { routed: ['SET', FAR, VALUE], local: ['SET', NEAR, VALUE] };
const get = { routed: ['GET', FAR], local: ['GET', NEAR] };
const mset = (first: string, second: string): string[] => ['MSET', first, VALUE, second, VALUE];

const CONTESTS: readonly Contest[] = [
  { measure: 'SET on another shard', ...set, requests: 50_000 },
  { measure: 'GET on another shard', ...get, requests: 50_000 },
  { measure: 'SET on another shard, pipeline 16', ...set, requests: 200_000, pipeline: 16 },
  { measure: 'GET on another shard, pipeline 16', ...get, requests: 200_000, pipeline: 16 },
  { measure: 'MSET of two random keys', routed: mset(ANY, ANY), local: mset(NEAR, NEAR), requests: 10_000 },
  { measure: 'MGET of two random keys', routed: ['MGET', ANY, ANY], local: ['MGET', NEAR, NEAR], requests: 20_000 },
  {
    measure: 'MSET across two shards, one client',
    routed: mset(NEAR, FAR),
    local: mset(NEAR, NEAR),
    requests: 1000,
    clients: 1,
  },
  {
    measure: 'MGET across two shards, one client',
    routed: ['MGET', NEAR, FAR],
    local: ['MGET', NEAR, NEAR],
    requests: 2000,
    clients: 1,
  },
];

/** What it costs when keys are not on the shard that a client is connected to. */
export const routing: Suite = {
  name: 'routing',
  async *run({ rounds }: Scale): AsyncIterable<Row> {
    const cluster = await LocalCluster.start({ shards: 3, replicas: 1 });
    try {
      const { port } = await cluster.primary(0);
      // Fills the keys that GET reads, and lets the compiler settle.
      for (const command of Object.values(set))
        await redisBenchmark(port, { command, requests: 200_000, pipeline: 16 });

      for (const { measure, routed, local, ...load } of CONTESTS) {
        const rate = (command: readonly string[]) => (): Promise<number> => redisBenchmark(port, { ...load, command });
        yield {
          measure,
          unit: 'ops/s',
          peerName: 'own shard',
          ...(await alternate(rounds, rate(routed), rate(local))),
        };
      }
    } finally {
      await cluster.stop();
    }
  },
};
