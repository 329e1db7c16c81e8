import { once } from 'node:events';
import { kinds } from '../../src/kube/kinds.ts';
import { portForward } from '../../src/kube/port-forward.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { api, installOperator } from './support/kubernetes.ts';

let cluster: DeployedCluster;

beforeAll(() => installOperator());
afterAll(() => cluster.remove());

/** Asks the application's pod over its own localhost, which is where a port-forward arrives. */
async function askFollower(command: string) {
  const { items } = await api.list(kinds.pod, { namespace: cluster.namespace, labelSelector: 'app=reader' });
  const password = await cluster.secret('demo-auth', 'password');
  const stream = await portForward(api, items[0].metadata, 7380);
  try {
    stream.write(`AUTH ${password}\r\n`);
    await once(stream, 'data', { signal: AbortSignal.timeout(5000) });
    stream.write(`${command}\r\n`);
    return String(await once(stream, 'data', { signal: AbortSignal.timeout(5000) }));
  } finally {
    stream.destroy();
  }
}

test("a sidecar keeps a copy in an application's pod, across a change of primary, and has no vote", async () => {
  cluster = await DeployedCluster.fromExamples('follower', 'async.yaml');
  await cluster.healthy();
  const client = await cluster.connect();
  await client.set('greeting', 'hello');

  await cluster.kubectl('apply', '-f', 'examples/follower.yaml');
  await cluster.until('the copy', async () => (await askFollower('GET greeting')) === '$5\r\nhello\r\n');
  expect(await askFollower('SET greeting no')).toMatch(/^-READONLY/);

  await cluster.velo('switchover');
  await client.set('greeting', 'again');
  await cluster.until('the copy to follow', async () => (await askFollower('GET greeting')) === '$5\r\nagain\r\n');
  expect((await cluster.healthy()).members).toHaveLength(3);
});
