import { SimCluster } from '../sim/cluster.ts';
import { successorOf, write } from '../sim/steps.ts';

const DOWN_AFTER_MS = 2000;

async function idleCluster(seed, settings = {}) {
  const cluster = await SimCluster.ready({ seed, settings: { downAfterMs: DOWN_AFTER_MS, ...settings } });
  await cluster.run(2000 + cluster.random.int(0, 400));
  return cluster;
}

describe('an idle shard', () => {
  test.each(['star', 'chain'])('as a %s sets few timers, keeps its primary, and still verifies', async (topology) => {
    const cluster = await idleCluster(1, { topology, verifyIntervalMs: 5000 });
    const timers = cluster.nodes.map(({ process }) => jest.spyOn(process, 'after'));
    await cluster.run(20_000);
    for (const { mock } of timers) expect(mock.calls.length).toBeLessThan(20 * 6);
    expect(cluster.story.filter((line) => /Not following/.test(line) && parseFloat(line) > 2000)).toEqual([]);
    expect(cluster.replicas[1].member.status().verification.rounds).toBeGreaterThan(2);
    await write(cluster, 'k', 'v');
    expect(cluster.record.epoch).toBe(1);
  });

  test.each([1, 2, 3, 4, 5])('replaces a frozen primary on time, seed %i', async (seed) => {
    const cluster = await idleCluster(seed);
    const { primary, scheduler } = cluster;
    const frozenAtMs = scheduler.nowMs;
    primary.process.pause();
    await successorOf(cluster, primary);
    // The last heartbeat may be 375 ms older than the freeze, and clocks differ by 4%.
    expect(scheduler.nowMs - frozenAtMs).toBeGreaterThan(DOWN_AFTER_MS - 500);
    expect(scheduler.nowMs - frozenAtMs).toBeLessThan(DOWN_AFTER_MS + 300);
  });

  test('bypasses a dead link of a chain with no failover', async () => {
    const cluster = await idleCluster(1, { topology: 'chain' });
    cluster.replicas.find(({ member }) => member.status().source === cluster.primary.name).kill();
    await cluster.run(4000);
    expect(cluster.record.epoch).toBe(1);
  });
});
