import { Queue, Worker } from 'bullmq';
import { LocalCluster } from '../../test/support/local-cluster.ts';
import { RedisServer } from '../../test/support/redis-server.ts';
import { alternate, type Row, type Scale, type Suite } from '../suite.ts';

const JOBS = 10_000;
const CONCURRENCY = 50;

async function jobsPerSecond({ host, port }: { host: string; port: number }): Promise<number> {
  const connection = { host, port };
  const queue = new Queue('bench', { connection });
  const worker = new Worker('bench', async () => {}, { connection, concurrency: CONCURRENCY });
  await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);

  const startMs = performance.now();
  let completed = 0;
  const allCompleted = new Promise((resolve) => worker.on('completed', () => ++completed === JOBS && resolve(JOBS)));
  const produce = async (): Promise<void> => {
    for (let count = 0; count < JOBS / CONCURRENCY; count++)
      await queue.add('job', { count }, { removeOnComplete: true });
  };
  await Promise.all([allCompleted, ...Array.from({ length: CONCURRENCY }, produce)]);
  const seconds = (performance.now() - startMs) / 1000;

  await Promise.all([worker.close(), queue.close()]);
  return JOBS / seconds;
}

async function* run({ rounds }: Scale): AsyncIterable<Row> {
  const redis = await RedisServer.start({ config: ['appendonly yes', 'appendfsync always'] });
  try {
    const cluster = await LocalCluster.start({ replicas: 1 });
    const rates = await alternate(
      rounds,
      () => jobsPerSecond(cluster),
      () => jobsPerSecond(redis),
    ).finally(() => cluster.stop());
    yield {
      measure: 'BullMQ jobs added and completed, one member',
      unit: 'jobs/s',
      ...rates,
      peerName: 'Redis, appendfsync always',
    };
  } finally {
    await redis.stop();
  }
}

export const jobs: Suite = { name: 'jobs', run };
