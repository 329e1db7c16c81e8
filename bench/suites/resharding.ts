import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LocalCluster } from '../../test/support/local-cluster.ts';
import { VALUE_BYTES } from '../dataset.ts';
import { MB, type Row, type Scale, type Suite } from '../suite.ts';
import { writeFile } from './moving.ts';

const MAX_KEYS = 2_000_000;
const PROBES = 32;

async function readMetric(httpPort: number, name: string): Promise<number> {
  const page = await (await fetch(`http://127.0.0.1:${httpPort}/metrics`)).text();
  return Number(new RegExp(`^${name}\\{.*\\} (\\S+)$`, 'm').exec(page)?.[1]);
}

/** Writes to keys all over the slots until the returned function is called, which gives the longest wait. */
async function probe(cluster: LocalCluster): Promise<() => Promise<number>> {
  const client = await cluster.connect();
  let longestMs = 0;
  let isOn = true;
  const probing = (async () => {
    for (; isOn; await sleep(10)) {
      const startMs = performance.now();
      await Promise.all(Array.from({ length: PROBES }, (_, index) => client.call('INCR', `probe:${index}`)));
      longestMs = Math.max(longestMs, performance.now() - startMs);
    }
  })();
  return async () => {
    isOn = false;
    await probing;
    return longestMs;
  };
}

async function* run(scale: Scale): AsyncIterable<Row> {
  const keys = Math.min(scale.keys, MAX_KEYS);
  const cluster = await LocalCluster.start({ replicas: 1 });
  try {
    const file = path.join(cluster.root, 'sessions.rdb');
    writeFile(file, keys);
    const { code, stderr } = await cluster.velo('import', file);
    if (code !== 0) throw new Error(stderr);

    cluster.edit({ replicas: 1, shards: 2 });
    await cluster.until('the second shard', ({ shards }) => shards[1]?.primary);
    const stopProbing = await probe(cluster);
    const startMs = performance.now();
    while ((await cluster.status()).resharding) await sleep(50);
    const seconds = (performance.now() - startMs) / 1000;
    const longestMs = await stopProbing();

    const what = `half of ${keys.toLocaleString('en-US')} values of 200 B to a second shard, one member each`;
    // The keys and values themselves: they travel compressed, so the bytes that were sent are fewer.
    const moved = await readMetric((await cluster.primary(1)).httpPort, 'velo_keys');
    const megabytes = (moved * (`session:${keys / 2}`.length + VALUE_BYTES)) / MB;
    yield { measure: `Moving ${what}`, unit: 'MB/s', velo: megabytes / seconds, target: { on: 'value', atLeast: 30 } };
    yield {
      measure: "A writer's longest wait meanwhile",
      unit: 'ms',
      velo: longestMs,
      target: { on: 'value', atMost: 200 },
    };
  } finally {
    await cluster.stop();
  }
}

export const resharding: Suite = { name: 'resharding', run };
