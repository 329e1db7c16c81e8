import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { encodeRecords, RdbWriter, type SavedKey } from '../../src/rdb/file-writer.ts';
import { REDIS_7_0_VERSION } from '../../src/rdb/format.ts';
import { LocalCluster, VELO } from '../../test/support/local-cluster.ts';
import { Random } from '../../test/support/random.ts';
import { MB, type Row, type Scale, type Suite } from '../suite.ts';

const MAX_KEYS = 2_000_000;

function* sessions(count: number): Iterable<SavedKey> {
  const random = new Random(1);
  for (let user = 0; user < count; user++) {
    const session = {
      user,
      token: random.buffer(24).toString('hex'),
      cart: [random.int(1, 9999), random.int(1, 9999)],
    };
    const bytes = JSON.stringify(session).padEnd(200, ' Mozilla/5.0 (X11; Linux x86_64)');
    yield { database: 0, key: `session:${user}`, expiresAt: 0, value: { kind: 'string', bytes } };
  }
}

/** An RDB file of `count` sessions of 200 B, named `session:0` and so on. */
export function writeFile(file: string, count: number): void {
  const writer = new RdbWriter(REDIS_7_0_VERSION, (bytes) => fs.appendFileSync(file, bytes));
  for (const chunk of encodeRecords([], sessions(count))) writer.add(chunk);
  writer.end();
}

/** Runs a command of `velo`, and returns how long it took and the most memory that it held. */
async function measure(cluster: LocalCluster, ...args: string[]): Promise<{ seconds: number; peakMegabytes: number }> {
  const startMs = performance.now();
  const reportPeak = 'data:text/javascript,process.on("exit", () => process.send(process.resourceUsage().maxRSS))';
  const child = spawn(process.execPath, ['--import', reportPeak, VELO, ...args, '--data', cluster.data], {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  const [[peakKibibytes], [code]] = await Promise.all([once(child, 'message'), once(child, 'exit')]);
  if (code !== 0) throw new Error(`velo ${args.join(' ')} exited with status ${code}`);
  return { seconds: (performance.now() - startMs) / 1000, peakMegabytes: (peakKibibytes * 1024) / MB };
}

async function* run(scale: Scale): AsyncIterable<Row> {
  const keys = Math.min(scale.keys, MAX_KEYS);
  const cluster = await LocalCluster.start({ replicas: 1 });
  try {
    const [small, large, exported] = ['small', 'large', 'exported'].map((name) =>
      path.join(cluster.root, `${name}.rdb`),
    );
    writeFile(small, keys / 10);
    writeFile(large, keys);
    const megabytes = fs.statSync(large).size / MB;

    const tenth = await measure(cluster, 'import', small);
    const whole = await measure(cluster, 'import', large, '--flush');
    const what = `${keys.toLocaleString('en-US')} values of 200 B, one member`;
    yield {
      measure: `Import of ${what}`,
      unit: 'keys/s',
      velo: keys / whole.seconds,
      target: { on: 'value', atLeast: 100_000 },
    };
    yield {
      measure: `Import of ${what}`,
      unit: 'MB/s',
      velo: megabytes / whole.seconds,
      target: { on: 'value', atLeast: 50 },
    };
    yield {
      measure: "The importer's peak memory",
      unit: 'MB',
      velo: whole.peakMegabytes,
      peer: tenth.peakMegabytes,
      peerName: 'a tenth of the data',
      target: { on: 'ratio', atMost: 1.5 },
    };
    yield {
      measure: `Export of ${what}`,
      unit: 'keys/s',
      velo: keys / (await measure(cluster, 'export', exported)).seconds,
    };
  } finally {
    await cluster.stop();
  }
}

export const moving: Suite = { name: 'moving', run };
