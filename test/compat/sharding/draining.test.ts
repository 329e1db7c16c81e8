import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createConnection } from 'node:net';
import path from 'node:path';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { LocalCluster } from '../../support/local-cluster.ts';
import { spreadKeys } from '../../support/shard-keys.ts';
import { StockClients } from '../../support/stock-clients.ts';
import { waitFor } from '../../support/wait.ts';

const SHARDS = [0, 1, 2];
const SPEC = { replicas: 1, shards: 3 };

let cluster: LocalCluster;
let clients: StockClients;

async function start(spec: object) {
  cluster = await LocalCluster.start(spec);
  clients = new StockClients({ host: cluster.host, port: cluster.port }, 20);
}

afterEach(async () => {
  await clients.stop();
  await cluster.stop();
});

const shrink = (drainSeconds: number) => cluster.edit({ ...SPEC, shards: 1, service: { drainSeconds } });
const untilOneShard = () => cluster.until('one shard', ({ shards, resharding }) => shards.length === 1 && !resharding);

// The front door takes the shards in turn, so of three connections in a row, two are to shards that will go.
test('going from three shards to one, ioredis, node-redis and redis-py see no error and repeat nothing', async () => {
  await start(SPEC);
  for (const _ of SHARDS) await clients.addIoredis();
  for (const _ of SHARDS) await clients.addNodeRedis();
  const program = ['test/compat/clients/python/keep_counting.py', String(cluster.port), ...spreadKeys('python')];
  const python = spawn(path.resolve('build/venv/bin/python'), program, { stdio: ['pipe', 'pipe', 'inherit'] });
  const exit = once(python, 'exit');

  try {
    await Promise.race([once(python.stdout, 'data'), exit]);
    shrink(3600);
    await untilOneShard();
    await clients.expectUndisturbed();
  } finally {
    python.stdin.end();
  }
  expect(await exit).toEqual([0, null]);
});

test('connections that cannot move are served for drainSeconds, and come back with their state', async () => {
  await start(SPEC);
  for (const _ of SHARDS) await clients.addIoredis({ protocol: 2 });
  const connect = () => createClient({ url: `redis://${cluster.host}:${cluster.port}` }).on('error', () => {});
  const [subscribers, selectors] = [SHARDS.map(connect), SHARDS.map(connect)];
  const poppers: Redis[] = [];
  const heard: string[] = [];
  try {
    for (const client of subscribers) await (await client.connect()).subscribe('news', (text) => heard.push(text));
    for (const client of selectors) await (await client.connect()).select(3);
    for (const _ of SHARDS) await poppers[poppers.push(new Redis(cluster.port, cluster.host)) - 1].ping();
    const popped = poppers.map((client) => client.blpop('jobs', 0));
    const home = await cluster.connect((await cluster.primary(0)).port);

    shrink(3600);
    await cluster.until('the drain', ({ problems }) => problems.join().includes('Waiting for clients to leave'));
    expect(await home.call('PUBLISH', 'news', 'early')).toBe(3);
    await clients.expectUndisturbed();
    shrink(0);
    await untilOneShard();
    await clients.expectUndisturbed();

    await waitFor('the subscribers', async () => String(await home.call('PUBSUB', 'NUMSUB', 'news')) === 'news,3');
    await home.call('PUBLISH', 'news', 'late');
    await waitFor('the messages', () => heard.join() === 'early,early,early,late,late,late');
    for (const client of selectors) expect(await client.clientInfo()).toMatchObject({ db: 3 });
    await home.call('RPUSH', 'jobs', 'a', 'b', 'c');
    expect((await Promise.all(popped)).map((reply) => reply![1]).toSorted()).toEqual(['a', 'b', 'c']);
  } finally {
    for (const client of [...subscribers, ...selectors]) client.destroy();
    for (const client of poppers) client.disconnect();
  }
});

test('a client that takes no replies does not keep a shard from going', async () => {
  await start(SPEC);
  const { port } = await cluster.primary(2);
  await (await cluster.connect(cluster.port)).call('SETRANGE', 'long', '1000000', 'x');
  const socket = createConnection(port, cluster.host).on('error', () => {});
  try {
    socket.write('GET long\r\n'.repeat(40));
    await once(socket, 'readable');
    shrink(0);
    await untilOneShard();
  } finally {
    socket.destroy();
  }
});

test('a member that restarts hands its clients off in the same way', async () => {
  await start({});
  await clients.addIoredis();
  await clients.addNodeRedis();
  const { name, pid } = await cluster.primary();
  await cluster.velo('restart');
  await cluster.until('the restart', ({ shards }) =>
    shards[0].members.some((it) => it.name === name && it.pid !== pid),
  );
  await clients.expectUndisturbed();
});
