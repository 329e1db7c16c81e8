import { SimCluster } from '../sim/cluster.ts';
import { fill, get, remove, set, successorOf, underLoad, write } from '../sim/steps.ts';

/** Flips a byte in every page of the store's largest file but its first. */
function damageStore({ disk }) {
  const [name] = disk
    .list()
    .filter((file) => !/log|reserve/.test(file))
    .toSorted((a, b) => disk.contentsOf(b).length - disk.contentsOf(a).length);
  for (let offset = 3 * 4096 + 20; offset < disk.contentsOf(name).length; offset += 4096) disk.flipByte(name, offset);
  return name;
}

describe('a failing disk', () => {
  test.each(['fails', 'hangs'])('D2: a primary whose fsync %s gives up its role', async (fsync) => {
    await underLoad({}, async (cluster) => {
      const { primary } = cluster;
      primary.fsync = fsync;
      await successorOf(cluster, primary);
      await write(cluster, 'k', 'v');
    });
  });

  test.each(['fails', 'hangs'])('D2: a lone member whose fsync %s acknowledges nothing', async (fsync) => {
    const cluster = await SimCluster.ready({ seed: 1, members: 1 });
    const outcomes = [];
    cluster.primary.fsync = fsync;
    cluster.submit(cluster.primary, set('k', 'v'), (outcome) => outcomes.push(outcome));
    await cluster.run(3000);
    expect(outcomes).toEqual([]);
  });

  test.each(['ENOSPC', 'EDQUOT'])(
    'D3: on %s reads and deletes go on, and writes resume by themselves',
    async (fullCode) => {
      const cluster = await SimCluster.ready({ seed: 1, members: 1, memoryBytes: 1 << 20 });
      const { primary } = cluster;
      const { process } = primary;
      Object.assign(primary.disk, { fullCode, capacityBytes: primary.disk.usedBytes + 20_000 });
      for (let index = 0; primary.member.writeGate !== 'full'; index++) {
        expect(await cluster.execute(primary, set(`key:${index}`, cluster.random.bytes(300)))).toHaveProperty('epoch');
      }
      await cluster.run(1000);
      expect(await cluster.execute(primary, set('k', 'v'))).toBe('refused');
      expect(await cluster.execute(primary, get('key:0'))).toMatchObject({ result: expect.any(String) });
      expect(await cluster.execute(primary, remove('key:0'))).toMatchObject({ result: true });
      expect(cluster.view.problem.reason).toBe('DiskFull');

      cluster.heal();
      await write(cluster, 'k', 'v');
      expect(primary.process).toBe(process);
    },
  );

  test.each(['replica', 'primary'])(
    "D4: the scrub finds damage in a %s's store, and it heals from a peer",
    async (role) => {
      const cluster = await SimCluster.ready({ seed: 1, settings: { verifyIntervalMs: 200 } });
      await fill(cluster, 300);
      await cluster.run(1000);
      const contents = cluster.checkCopiesEqual();
      const victim = role === 'primary' ? cluster.primary : cluster.replicas[0];
      damageStore(victim);

      await cluster.until('a full sync', () => victim.member.status().fullSyncs > 0);
      await cluster.settle();
      expect(cluster.primary).not.toBe(victim);
      expect(cluster.checkCopiesEqual()).toEqual(contents);
    },
  );

  test('D4: a lone member names the damaged file', async () => {
    const cluster = await SimCluster.ready({ seed: 1, members: 1, settings: { verifyIntervalMs: 200 } });
    await fill(cluster, 300);
    await cluster.run(1000);
    const file = damageStore(cluster.primary);
    await cluster.until('the report', () => cluster.view.problem);
    expect(cluster.view.problem).toMatchObject({ reason: 'MemberDamaged', message: expect.stringContaining(file) });
  });

  test("D4: a replica gets a snapshot in place of damaged entries of the primary's log", async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const {
      primary,
      replicas: [replica],
    } = cluster;
    replica.kill();
    await fill(cluster, 400);
    primary.disk.flipByte(primary.disk.list().filter((file) => /log/.test(file))[2], 2000);
    replica.start();
    await cluster.settle();
    expect(replica.member.status().fullSyncs).toBe(1);
    expect(cluster.checkCopiesEqual().size).toBe(400);
  });

  test('D4: damage before the checkpoint keeps no snapshot from the replica that the next commit needs', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const { primary, replicas } = cluster;
    replicas[0].kill();
    await fill(cluster, 400);
    primary.disk.flipByte(primary.disk.list().filter((file) => /log/.test(file))[2], 2000);
    replicas[1].kill();
    cluster.submit(primary, set('uncommitted', 'v'), () => undefined);
    replicas[0].start();

    await cluster.until('a commit', () => replicas[0].running?.member.status().state === 'upToDate');
    await write(cluster, 'k', 'v');
    expect(replicas[0].member.status().fullSyncs).toBe(1);
  });

  test.each([2, 3])('D4: of %i members, none gives up its copy for a log that cannot be followed', async (members) => {
    const cluster = await SimCluster.ready({
      seed: 1,
      members,
      logFileBytes: 1 << 20,
      settings: { downAfterMs: 2000 },
    });
    const { primary, replicas } = cluster;
    await fill(cluster, 20);
    await cluster.settle();
    for (const replica of replicas) cluster.network.separate(replica.name, [primary.name]);
    const file = primary.disk.list().findLast((name) => /log/.test(name));
    const endOfCommitted = primary.disk.contentsOf(file).length;
    cluster.submit(primary, set('uncommitted', 'v'), () => undefined);
    await cluster.run(20);
    // After a restart it has the longest log, and must read that entry from the file.
    primary.kill();
    primary.start();
    await cluster.until('it to lead again', () => cluster.story.join().includes('Leading epoch 2'));
    primary.disk.flipByte(file, endOfCommitted);
    cluster.operators[0].kill();
    cluster.network.heal();
    await cluster.run(3000);
    expect(cluster.story.join()).toContain(`${file} is damaged`);
    for (const { member } of replicas) expect(member.status()).toMatchObject({ fullSyncs: 0, promotable: true });

    cluster.operators[0].start();
    await cluster.settle();
    expect([...cluster.checkCopiesEqual().keys()].filter((key) => key !== 'uncommitted')).toHaveLength(20);
  });
});
