/** Runs inside the test Kubernetes: fills one pod that is limited to 512 MiB, and prints the rows as JSON. */
import { setTimeout as sleep } from 'node:timers/promises';
import { PORTS } from '../src/spec/names.ts';
import { DeployedCluster } from '../test/e2e/support/deployed-cluster.ts';
import { installOperator } from '../test/e2e/support/kubernetes.ts';
import { jsonValue, keyOf, writeEveryKey } from './dataset.ts';
import { agentPid, memoryLimitBytes, peakResidentBytes, readBytes } from './process-usage.ts';
import { benchmarkWithTail } from './redis-benchmark.ts';
import { atSize, MB, percentile, type Row } from './suite.ts';

const LIMIT_BYTES = 512 * 1024 * 1024;
const keys = Number(process.argv[2]);

await installOperator();
const cluster = await DeployedCluster.create('bench', { replicas: 1 });
const member = (await cluster.healthy()).primary!;
const { ip } = await cluster.pod(member);
const pid = agentPid(member, ip);
if (memoryLimitBytes(pid) !== LIMIT_BYTES) throw new Error('The pod is not limited to 512 MiB.');
const server = { host: ip, port: PORTS.client, password: await cluster.secret('demo-auth', 'password') };
const client = await cluster.connect();

const startedMs = performance.now();
await writeEveryKey(server, keys, jsonValue);
const loadRate = keys / ((performance.now() - startedMs) / 1000);
const requests = keys / 20;
const writes = await benchmarkWithTail(server, { command: ['SET', 'key:__rand_int__', jsonValue()], keys, requests });

// The limit covers the page cache too, so most of these reach the device. One more client reads a key that is in memory.
const readBefore = readBytes(pid);
const reading = benchmarkWithTail(server, { command: ['GET', 'key:__rand_int__'], keys, requests });
const waitsMs: number[] = [];
while ((await Promise.race([reading, sleep(1)])) === undefined) {
  const askedMs = performance.now();
  await client.get(keyOf(0));
  waitsMs.push(performance.now() - askedMs);
}
const reads = await reading;
if ((await client.dbsize()) !== keys) throw new Error('The pod does not hold every key.');

const restarts = (await cluster.pods())[0].status!.containerStatuses![0].restartCount;
const row = (what: string, unit: string, velo: number, atMost?: number): Row => ({
  measure: `${atSize('A 512 MiB pod', { keys })}: ${what}`,
  unit,
  velo,
  target: atMost === undefined ? undefined : { on: 'value', atMost },
});
console.log(
  JSON.stringify([
    row('killed for memory', 'times', restarts, 0),
    row('peak resident memory', 'MB', peakResidentBytes(pid) / MB),
    row('loading', 'keys/s', loadRate),
    row('random SET', 'ops/s', writes.rate),
    row('random GET', 'ops/s', reads.rate),
    row('read from the device for each', 'KB', (readBytes(pid) - readBefore) / requests / 1000),
    row('meanwhile, p99 of a key in memory', 'ms', percentile(waitsMs, 0.99)),
  ]),
);
process.exit();
