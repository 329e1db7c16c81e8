import { LocalCluster } from '../../test/support/local-cluster.ts';
import { writeEveryKey } from '../dataset.ts';
import { peakResidentBytes } from '../process-usage.ts';
import { redisBenchmark } from '../redis-benchmark.ts';
import { atSize, MB, type Row, type Scale, type Suite } from '../suite.ts';

const REQUESTS = 400_000;

function smallValue(): string {
  return String(Math.floor(Math.random() * 1e8));
}

/** One member as it grows to ten times `--keys`. It has no peer: Redis would need over 7 GB for 100M such keys. */
export const growth: Suite = {
  name: 'growth',
  async *run(scale: Scale): AsyncIterable<Row> {
    const velo = await LocalCluster.start({ replicas: 1, durability: 'async' });
    try {
      const { pid } = await velo.primary();
      let loaded = 0;
      for (const keys of [scale.keys / 10, scale.keys, scale.keys * 10]) {
        const row = (what: string, unit: string, figure: number): Row => ({
          measure: `${atSize('Values of 8 B', { keys })}: ${what}`,
          unit,
          velo: figure,
        });
        const rateOf = (...command: string[]): Promise<number> =>
          redisBenchmark(velo.port, { command, keys, requests: REQUESTS });

        const startedMs = performance.now();
        await writeEveryKey(velo.port, keys - loaded, smallValue, loaded);
        yield row('loading', 'keys/s', (keys - loaded) / ((performance.now() - startedMs) / 1000));
        loaded = keys;
        yield row('random GET', 'ops/s', await rateOf('GET', 'key:__rand_int__'));
        yield row('random SET', 'ops/s', await rateOf('SET', 'key:__rand_int__', smallValue()));
        yield row('peak resident memory', 'MB', peakResidentBytes(pid) / MB);
      }
    } finally {
      await velo.stop();
    }
  },
};
