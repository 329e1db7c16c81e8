import { FlowProducer, type Processor, Queue, QueueEvents, Worker, type WorkerOptions } from 'bullmq';
import { LocalCluster } from '../../support/local-cluster.ts';
import { waitFor } from '../../support/wait.ts';
import { LAYOUTS } from '../layouts.ts';

let cluster: LocalCluster;
let connection: { host: string; port: number };
const opened: { close(): Promise<void> }[] = [];

function closing<Part extends { close(): Promise<void> }>(part: Part) {
  opened.push(part);
  return part;
}

const queueNamed = (name: string) => closing(new Queue(name, { connection }));
const work = (name: string, processor: Processor, options: Partial<WorkerOptions> = {}) =>
  closing(new Worker(name, processor, { connection, ...options }));

async function eventsOf(name: string) {
  const events = closing(new QueueEvents(name, { connection, lastEventId: '0' }));
  await events.waitUntilReady();
  return events;
}

describe.each(LAYOUTS)('on $layout', ({ spec }) => {
  beforeAll(async () => {
    cluster = await LocalCluster.start(spec);
    connection = { host: cluster.host, port: cluster.port };
  });
  afterEach(() => Promise.all(opened.splice(0).map((part) => part.close())));
  afterAll(() => cluster?.stop());

  test('C1: jobs run by priority, and a delayed one only when it is due', async () => {
    const queue = queueNamed('order');
    const delayed = await queue.add('delayed', {}, { delay: 400 });
    for (const priority of [3, 1, 2]) await queue.add(`priority ${priority}`, { text: 'é\0' }, { priority });

    const seen: string[] = [];
    work('order', async (job) => seen.push(job.name) && Date.now());
    expect(await delayed.waitUntilFinished(await eventsOf('order'))).toBeGreaterThanOrEqual(delayed.timestamp + 400);
    await waitFor('every job', () => seen.length === 4);
    expect(seen.filter((name) => name !== 'delayed')).toEqual(['priority 1', 'priority 2', 'priority 3']);
  });

  test('C1: a job is retried with backoff, and fails once its attempts are used up', async () => {
    const queue = queueNamed('retries');
    const options = { attempts: 3, backoff: { type: 'exponential', delay: 20 } };
    const [recovers, fails] = [
      await queue.add('job', { failures: 2 }, options),
      await queue.add('job', { failures: 9 }, options),
    ];
    work('retries', async (job) => {
      if (job.attemptsMade < job.data.failures) throw new Error('not yet');
      return { attempts: job.attemptsMade + 1 };
    });

    const events = await eventsOf('retries');
    expect(await recovers.waitUntilFinished(events)).toEqual({ attempts: 3 });
    await expect(fails.waitUntilFinished(events)).rejects.toThrow('not yet');
    expect(await queue.getJobCounts('completed', 'failed', 'delayed')).toEqual({ completed: 1, failed: 1, delayed: 0 });
  });

  test('C1: a parent runs after its children, and sees their results', async () => {
    const children = [1, 2, 3].map((value) => ({ name: 'child', queueName: 'parts', data: { value } }));
    const { job } = await closing(new FlowProducer({ connection })).add({
      name: 'parent',
      queueName: 'sums',
      children,
    });
    work('sums', async (parent) => Object.values(await parent.getChildrenValues<number>()).reduce((a, b) => a + b));
    work('parts', async (child) => child.data.value * 10);
    expect(await job.waitUntilFinished(await eventsOf('sums'))).toBe(60);
  });

  test('C1: a scheduler repeats its job, and a queue can be obliterated', async () => {
    const queue = queueNamed('repeats');
    await queue.upsertJobScheduler('tick', { every: 50, limit: 3 });
    const worker = work('repeats', async () => {});
    await waitFor('three runs', async () => (await queue.getCompletedCount()) === 3);
    await worker.close();
    await queue.obliterate();
    expect(await (await cluster.connect()).call('KEYS', 'bull:repeats:*')).toEqual([]);
  });

  test('no job is lost when the primary is killed', async () => {
    const queue = queueNamed('failover').on('error', () => {});
    const done = new Set<number>();
    // A job whose delivery was cut off is found by the check for stalled jobs. By default that takes a minute.
    work('failover', async (job) => done.add(job.data.number).size, {
      concurrency: 5,
      lockDuration: 2000,
      stalledInterval: 1000,
      maxStalledCount: 10,
    }).on('error', () => {});

    let added = 0;
    let isAdding = true;
    const producers = Array.from({ length: 4 }, async () => {
      while (isAdding) await queue.add('job', { number: added++ });
    });
    await waitFor('some jobs', () => done.size > 200);
    await cluster.killPrimary(await cluster.shardOf('bull:'));
    const addedBefore = added;
    await waitFor('more jobs', () => added > addedBefore + 200);
    isAdding = false;
    await Promise.all(producers);

    await waitFor('every job', () => done.size === added);
    expect(await queue.getFailedCount()).toBe(0);
  });
});
