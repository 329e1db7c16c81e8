import { SimCluster } from '../sim/cluster.ts';
import { fill, successorOf, underLoad, write } from '../sim/steps.ts';

/** Changes, removes and adds keys behind the log's back, as a bug would. */
async function diverge(cluster, { parts: { store } }, count) {
  for (let index = 0; index < count; index++) {
    if (index % 3 === 0) store.put(0, `key:${index}`, 0, 0, 'wrong');
    else if (index % 3 === 1) store.delete(0, `key:${index}`);
    else store.put(0, `stray:${index}`, 0, 0, 'wrong');
  }
  await write(cluster, 'next', 'entry');
}

describe('verification', () => {
  test('raises no false alarm under writes', async () => {
    await underLoad({ settings: { verifyIntervalMs: 100 } }, async (cluster) => {
      await cluster.run(3000);
      for (const { member } of cluster.replicas) {
        expect(member.status().verification.rounds).toBeGreaterThan(10);
        expect(member.status().verification.mismatches).toBe(0);
      }
    });
  });

  test.each([3, 60])('repairs %i bad keys on request, with no full sync', async (count) => {
    await underLoad({}, async (cluster) => {
      await fill(cluster, 300, 20);
      await cluster.run(100);
      const [replica] = cluster.replicas;
      await diverge(cluster, replica, count);
      await cluster.finish(replica.member.verify());
      const status = replica.member.status();
      expect(status).toMatchObject({ fullSyncs: 0, promotable: true, verification: { repairs: 1 } });
      expect(status.verification.mismatches).toBeGreaterThanOrEqual(Math.min(count, 10));
    });
  });

  test.each([
    [9, 'those keys alone', (bytes) => expect(bytes).toBeLessThan(9 * 400)],
    [10, 'the whole range', (bytes) => expect(bytes).toBeGreaterThan(200 * 200)],
  ])('for %i bad keys, fetches %s', async (count, _, checkFetched) => {
    const cluster = await SimCluster.ready({ seed: 1 });
    await fill(cluster, 200);
    await cluster.settle();
    const [replica] = cluster.replicas;
    await diverge(cluster, replica, count);
    const receive = jest.spyOn(replica.parts.store, 'receive');
    await cluster.finish(replica.member.verify());
    checkFetched(receive.mock.calls.reduce((bytes, [chunk]) => bytes + chunk.data.length, 0));
    await cluster.settle();
    expect(cluster.checkCopiesEqual().size).toBe(201);
  });

  test('reads no faster than its budget', async () => {
    const settings = { verifyBytesPerSecond: 20_000, verifyIntervalMs: 0 };
    const cluster = await SimCluster.ready({ seed: 1, settings });
    await fill(cluster, 200);
    await cluster.settle();
    const startMs = cluster.scheduler.nowMs;
    // A round this small is one read, which the next has to wait for.
    for (let round = 0; round < 3; round++) await cluster.finish(cluster.replicas[0].member.verify());
    expect(cluster.scheduler.nowMs - startMs).toBeGreaterThan(3500);
  });

  test('comes round to every key by itself', async () => {
    const cluster = await SimCluster.ready({ seed: 1, settings: { verifyIntervalMs: 1000 } });
    await fill(cluster, 50);
    await cluster.settle();
    await diverge(cluster, cluster.replicas[0], 9);
    await cluster.run(12_000);
    await cluster.settle();
    expect(cluster.checkCopiesEqual().size).toBe(51);
  });

  test('keeps a member that differs from being promoted, even across its restart', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    await fill(cluster, 50);
    await cluster.settle();
    const {
      primary,
      replicas: [bad, good],
    } = cluster;
    await diverge(cluster, bad, 3);
    bad.member.verify().catch(() => undefined);
    await cluster.until('the mismatch', () => !bad.member.status().promotable, 5000, 0);
    primary.kill();
    await cluster.run(20);
    bad.kill();
    bad.start();
    expect(await successorOf(cluster, primary)).toBe(good);

    cluster.heal();
    await cluster.settle();
    expect(cluster.checkCopiesEqual().size).toBe(51);
  });
});
