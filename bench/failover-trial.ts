// One failover of one system, in a network namespace of its own. Prints its Outcome as JSON.
import { setTimeout as sleep } from 'node:timers/promises';
import { RespClient } from '../src/resp/client.ts';
import { Ledger } from '../test/support/ledger.ts';
import { LocalCluster } from '../test/support/local-cluster.ts';
import { Firewall } from '../test/support/network/firewall.ts';
import { RedisServer } from '../test/support/redis-server.ts';
import { waitFor } from '../test/support/wait.ts';
import { appendOnly, startRedisGroup } from './pair.ts';

const DOWN_AFTER_MS = 2000;
const PROBE_EVERY_MS = 10;

export interface Outcome {
  readonly resumeMs: number;
  readonly acknowledged: number;
  readonly lost: number;
}

interface System {
  readonly primaryPid: number;
  /** Connects to the present primary in the way that an application would. */
  connect(): Promise<RespClient>;
  /** Whether a connection leads to a successor of the first primary. */
  hasFailedOver(): Promise<boolean>;
  isolatePrimary(firewall: Firewall): void;
  stop(): Promise<unknown>;
}

function connectTo(port: number): Promise<RespClient> {
  return RespClient.connect({ host: '127.0.0.1', port });
}

async function startVelo(): Promise<System> {
  const cluster = await LocalCluster.start({ replicas: 3, failover: { downAfterMs: DOWN_AFTER_MS } });
  const { epoch } = (await cluster.status()).shards[0];
  const { pid, httpPort } = await cluster.primary();
  const peerPorts = (await cluster.replicas()).map((replica) => replica.httpPort);
  return {
    primaryPid: pid,
    connect: () => connectTo(cluster.port),
    hasFailedOver: async () => (await cluster.status()).shards[0].epoch > epoch,
    isolatePrimary: (firewall) => firewall.isolate({ pid, port: httpPort }, peerPorts),
    stop: () => cluster.stop(),
  };
}

async function startRedis(): Promise<System> {
  const group = await startRedisGroup(3, appendOnly('quorum'));
  const { port, process: child } = group[0];
  const config = [
    `sentinel monitor demo 127.0.0.1 ${port} 2`,
    `sentinel down-after-milliseconds demo ${DOWN_AFTER_MS}`,
  ];
  // A split vote is tried again after twice this; the default would make that six minutes.
  config.push('sentinel failover-timeout demo 5000');
  const sentinels: RedisServer[] = [];
  while (sentinels.length < 3) sentinels.push(await RedisServer.start({ sentinel: true, config }));

  const clients = await Promise.all(sentinels.map((sentinel) => sentinel.connect()));
  for (const client of clients) {
    await waitFor('the Sentinels to meet', async () => /slaves=2,sentinels=3/.test(String(await client.call('INFO'))));
  }
  const primaryPort = async (): Promise<number> =>
    Number(((await clients[0].call('SENTINEL', 'get-master-addr-by-name', 'demo')) as string[])[1]);

  return {
    primaryPid: child.pid ?? NaN,
    connect: async () => connectTo(await primaryPort()),
    hasFailedOver: async () => (await primaryPort()) !== port,
    // A Redis primary dials nobody.
    isolatePrimary: (firewall) => firewall.cut([{ toPort: port }]),
    stop: () => Promise.all([...sentinels, ...group].map((server) => server.stop())),
  };
}

/** Tries a write on a new connection every few milliseconds, until a successor acknowledges one. */
function firstWriteAtSuccessor(system: System): Promise<number> {
  return new Promise((resolve) => {
    const probe = async (): Promise<void> => {
      if (!(await system.hasFailedOver())) return;
      const client = await system.connect();
      await client.call('SET', 'probe', 1).finally(() => client.close());
      clearInterval(timer);
      resolve(performance.now());
    };
    // A probe that fails only means that writes have not resumed yet.
    const timer = setInterval(() => probe().catch(() => undefined), PROBE_EVERY_MS);
  });
}

const [name, fault] = process.argv.slice(2);
const firewall = new Firewall();
const system = await (name === 'velo' ? startVelo() : startRedis());
try {
  const ledger = new Ledger(system.connect, 'ledger', 20);
  await ledger.progress(4000);

  if (fault === 'kill') process.kill(system.primaryPid, 'SIGKILL');
  else system.isolatePrimary(firewall);
  const startedMs = performance.now();
  const resumeMs = (await firstWriteAtSuccessor(system)) - startedMs;
  await ledger.stop();
  firewall.heal();
  await sleep(1000);

  const lost = (await ledger.missingFrom(await system.connect())).length;
  console.log(JSON.stringify({ resumeMs, acknowledged: ledger.acknowledged.length, lost } satisfies Outcome));
} finally {
  await system.stop();
}
process.exit(0);
