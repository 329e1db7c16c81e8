import type { RespClient } from '../../../src/resp/client.ts';
import { CommandError } from '../../../src/resp/client.ts';
import { LocalCluster } from '../../support/local-cluster.ts';
import { keyOn } from '../../support/shard-keys.ts';
import { waitFor } from '../../support/wait.ts';

const [NEAR, FAR] = [0, 1];
const keyAt = (shard, stem) => keyOn(shard, stem, 2);
const TRANSFER = "redis.call('decr', KEYS[1]); return redis.call('incr', KEYS[2])";

let cluster: LocalCluster;

// A killed primary is noticed at once. One that a loaded machine stalls is not to be replaced.
const spec = { shards: 2, replicas: 2, failover: { downAfterMs: 20_000 } };

beforeAll(async () => (cluster = await LocalCluster.start(spec)));
afterAll(() => cluster?.stop());

/** Repeats `step` while `disturb` runs, and for a few steps after. */
async function during(disturb: () => Promise<unknown>, ...steps: (() => Promise<unknown>)[]) {
  let isOver = false;
  const loops = steps.map(async (step) => {
    for (let after = 0; after < 3; after += Number(isOver)) await step();
  });
  await Promise.all([...loops, disturb().finally(() => (isOver = true))]);
}

/** A primary keeps its role rather than hold writes for a successor that is slow. */
async function switchOver(shard) {
  let outcome;
  do outcome = await cluster.velo('switchover', '--shard', String(shard));
  while (/did not receive every write|another change came/.test(outcome.stderr));
  expect(outcome).toMatchObject({ code: 0, stderr: '' });
  await cluster.ready();
}

test('switchovers of either shard fail, repeat and reorder nothing', async () => {
  const ports = (await cluster.members(NEAR)).map(({ port }) => port);
  const steps = ports.flatMap((port, index) => {
    const [counter, debit, credit] = [keyAt(FAR, `n${index}`), keyAt(NEAR, `d${index}`), keyAt(FAR, `c${index}`)];
    const clients = [cluster.connect(port), cluster.connect(port)];
    let [counted, transferred] = [0, 0];
    return [
      async () => {
        const client = await clients[0];
        const replies = await Promise.all(Array.from({ length: 20 }, () => client.call('INCR', counter)));
        expect(replies).toEqual(replies.map(() => ++counted));
      },
      async () => expect(await (await clients[1]).call('EVAL', TRANSFER, 2, debit, credit)).toBe(++transferred),
    ];
  });
  const queues = ports.map((port) => keyAt(FAR, `queue${port}`));
  const popped = ports.map(async (port, index) => (await cluster.connect(port)).call('BLPOP', queues[index], 0));

  await during(() => switchOver(FAR).then(() => switchOver(NEAR)), ...steps);
  for (const queue of queues) await (await cluster.connect()).call('RPUSH', queue, 'job');
  expect(await Promise.all(popped)).toEqual(queues.map((queue) => [queue, 'job']));
});

test('a killed primary loses no acknowledged transfer, and no reader of any member sees half of one', async () => {
  const accounts = [keyAt(NEAR, 'debit'), keyAt(FAR, 'credit')];
  const members = [...(await cluster.members(NEAR)), ...(await cluster.members(FAR))];
  let acknowledged = 0;

  /** A request whose fate is unknown closes the connection, and a killed member takes none for a moment. */
  function reconnecting(port, step: (client: RespClient) => Promise<unknown>) {
    let client: RespClient | undefined;
    return async () => {
      try {
        await step((client ??= await cluster.connect(port)));
      } catch (error) {
        if (error instanceof CommandError || 'matcherResult' in (error as object)) throw error;
        await waitFor('the member', async () => (client = await cluster.connect(port).catch(() => undefined)));
      }
    };
  }
  const writers = members.map(({ port }) =>
    reconnecting(port, async (client) => {
      const least = acknowledged + 1;
      const credit = (await client.call('EVAL', TRANSFER, 2, ...accounts)) as number;
      expect(credit).toBeGreaterThanOrEqual(least);
      acknowledged = Math.max(acknowledged, credit);
    }),
  );
  const readers = members.map(({ readPort }) =>
    reconnecting(readPort, async (client) => {
      const debit = -Number(await client.call('GET', accounts[0]));
      expect(Number(await client.call('GET', accounts[1]))).toBeGreaterThanOrEqual(debit);
      const balances = (await client.call('MGET', ...accounts)) as string[];
      expect(Number(balances[0]) + Number(balances[1])).toBe(0);
    }),
  );

  await during(
    () => waitFor('transfers', () => acknowledged > 5).then(() => cluster.killPrimary(FAR)),
    ...writers,
    ...readers,
  );
  await cluster.ready();
});

test('the shards find each other while no controller runs', async () => {
  await cluster.ready();
  const [replica] = await cluster.replicas(NEAR);
  const key = keyAt(FAR, 'unattended');
  const writer = await cluster.connect(replica.port);
  cluster.runner.kill('SIGSTOP');
  try {
    await writer.call('SET', key, 'served');
    expect(await (await cluster.connect(replica.readPort)).call('GET', key)).toBe('served');
  } finally {
    cluster.runner.kill('SIGCONT');
  }
});
