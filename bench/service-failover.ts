/** Runs inside the test Kubernetes, and prints how long writes through the Service stop, as JSON. */
import { setTimeout as sleep } from 'node:timers/promises';
import { DeployedCluster } from '../test/e2e/support/deployed-cluster.ts';
import { eventually, fault, installOperator } from '../test/e2e/support/kubernetes.ts';
import { agentPid } from './process-usage.ts';

/** An application's own timeout adds to an outage, so the probe's is short. */
const PROBE_TIMEOUT_MS = 250;
const PROBE_EVERY_MS = 20;

type Undo = (() => Promise<unknown>) | void;

const faults: Record<string, (primary: string) => Promise<Undo>> = {
  async kill(primary) {
    process.kill(agentPid(primary, (await cluster.pod(primary)).ip), 'SIGKILL');
  },
  async delete(primary) {
    await cluster.kubectl('delete', 'pod', primary, '--force', '--grace-period=0');
  },
  async cut(primary) {
    const { node } = await cluster.pod(primary);
    await fault('cut', node);
    return () => fault('mend', node);
  },
};

/** The longest time between two acknowledged writes, each on a new connection, around the fault. */
async function outageMs(inject: (primary: string) => Promise<Undo>): Promise<number> {
  const { primary, epoch } = await cluster.healthy();
  const template = await cluster.connect({ retryStrategy: null, connectTimeout: PROBE_TIMEOUT_MS });
  const acknowledgedAt: number[] = [];
  const probing = setInterval(() => {
    const client = template.duplicate({ enableReadyCheck: false, disableClientInfo: true }).on('error', () => {});
    const acknowledged = client.set('probe', 'value').then(() => acknowledgedAt.push(performance.now()));
    void Promise.race([acknowledged.catch(() => {}), sleep(5000)]).then(() => client.disconnect());
  }, PROBE_EVERY_MS);

  await eventually('writes to begin', () => acknowledgedAt.length > 10);
  acknowledgedAt.splice(0, acknowledgedAt.length - 1);
  const undo = await inject(primary!);
  await eventually('a new epoch to be routed to', async () => (await cluster.routedTo()) !== primary);
  const goal = acknowledgedAt.length + 100;
  await eventually('writes to resume', () => acknowledgedAt.length > goal);
  clearInterval(probing);

  await undo?.();
  await cluster.healthy(epoch);
  return Math.max(...acknowledgedAt.slice(1).map((time, index) => time - acknowledgedAt[index]));
}

await installOperator();
const cluster = await DeployedCluster.fromExamples('bench', 'ha.yaml');
const results: Record<string, number[]> = {};
for (const [name, inject] of Object.entries(faults)) {
  results[name] = [];
  for (let round = 0; round < Number(process.argv[2]); round++) results[name].push(await outageMs(inject));
}
console.log(JSON.stringify(results));
process.exit();
