import { userJson } from '../storage/harness.ts';
import type { Agent } from '../support/agent.ts';
import { Random } from '../support/random.ts';
import { waitFor } from '../support/wait.ts';
import { useRig } from './rig.ts';

const rig = useRig({ failover: { downAfterMs: 20_000 } });

async function dictionariesOf(agent: Agent) {
  const metrics = await (await agent.get('/metrics')).text();
  return Number(/^velo_compression_dictionaries\{.*\} (.+)$/m.exec(metrics)?.[1]);
}

test('the dictionary that a primary learns reaches its replicas through the log', async () => {
  const random = new Random(1);
  const client = await rig.primary.connect();
  const users = Array.from({ length: 2000 }, (_, index) => [`user:${index}`, userJson(random)]);
  await client.call('MSET', ...users.flat());

  // A replica learns nothing by itself, and the count is that of its own checkpoint.
  for (const agent of rig.members)
    await waitFor('a dictionary', async () => (await dictionariesOf(agent)) === 1, 60_000);
  const [replica] = rig.replicas;
  await replica.stop();
  await replica.start();
  const reader = await replica.connect({ port: replica.readPort });
  expect(await waitFor('the replica to answer', () => reader.call('GET', 'user:7'))).toBe(users[7][1]);
});
