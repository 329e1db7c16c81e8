import path from 'node:path';
import { LocalCluster } from '../../test/support/local-cluster.ts';
import { waitFor } from '../../test/support/wait.ts';
import { jsonValue, writeEveryKey } from '../dataset.ts';
import { peakResidentBytes } from '../process-usage.ts';
import { MB, type Row, type Scale, type Suite } from '../suite.ts';

const MAX_KEYS = 2_000_000;
const MAX_RESTORE_MS = 600_000;

interface Phase {
  readonly seconds: number;
  readonly peakMegabytes: number;
}

interface Trial {
  readonly megabytes: number;
  readonly Backup: Phase;
  readonly Restore: Phase;
}

async function timed(work: () => Promise<LocalCluster>): Promise<Phase> {
  const startMs = performance.now();
  const cluster = await work();
  const seconds = (performance.now() - startMs) / 1000;
  return { seconds, peakMegabytes: peakResidentBytes((await cluster.primary()).pid) / MB };
}

async function trial(keys: number): Promise<Trial> {
  const old = await LocalCluster.start({ replicas: 1 });
  let restored: LocalCluster | undefined;
  try {
    const megabytes = (await writeEveryKey(old.port, keys, jsonValue)) / MB;
    const location = { url: path.join(old.root, 'repository') };
    // A new process, so that its peak is not that of the loading.
    await old.down();
    old.edit({ replicas: 1, backup: { destination: location } });
    await old.up();
    await backUp(old, 'warm');

    const Backup = await timed(() => backUp(old, 'timed'));
    await old.down();
    const Restore = await timed(async () => {
      restored = await LocalCluster.start({ replicas: 1, restore: { source: location, backup: 'timed' } }, undefined, {
        waits: false,
      });
      await waitFor('the restore', async () => (await restored!.status()).ready, MAX_RESTORE_MS, 100);
      return restored;
    });
    const found = await (await restored!.connect()).call('DBSIZE');
    if (found !== keys) throw new Error(`${found} of ${keys} keys were restored`);
    return { megabytes, Backup, Restore };
  } finally {
    await Promise.all([old.stop(), restored?.stop()]);
  }
}

async function backUp(cluster: LocalCluster, name: string): Promise<LocalCluster> {
  const { code, stderr } = await cluster.velo('backup', '--name', name);
  if (code !== 0) throw new Error(stderr);
  return cluster;
}

async function* run(scale: Scale): AsyncIterable<Row> {
  const keys = Math.min(scale.keys, MAX_KEYS);
  const tenth = await trial(keys / 10);
  const whole = await trial(keys);
  for (const phase of ['Backup', 'Restore'] as const) {
    const measure = `${phase} of ${keys.toLocaleString('en-US')} values of 200 B, one member, a directory`;
    const { seconds, peakMegabytes } = whole[phase];
    yield { measure, unit: 'keys/s', velo: keys / seconds, target: { on: 'value', atLeast: 100_000 } };
    yield { measure, unit: 'MB/s', velo: whole.megabytes / seconds, target: { on: 'value', atLeast: 50 } };
    yield {
      measure: `${phase}: the member's peak memory`,
      unit: 'MB',
      velo: peakMegabytes,
      peer: tenth[phase].peakMegabytes,
      peerName: 'a tenth of the data',
      target: { on: 'ratio', atMost: 1.5 },
    };
  }
}

export const backup: Suite = { name: 'backup', run };
