import { SimCluster } from '../sim/cluster.ts';
import { fill, successorOf, underLoad, write } from '../sim/steps.ts';

const newest = ({ disk }, prefix) =>
  disk
    .list()
    .filter((name) => name.startsWith(prefix) && !name.endsWith('.new'))
    .toSorted()
    .at(-1);

function restartDamaged(node, prefix = 'log-') {
  node.kill();
  const file = newest(node, prefix);
  node.disk.flipByte(file, 18);
  node.start();
  return file;
}

const filesOf = ({ disk }) => disk.list().map((name) => [name, disk.contentsOf(name).toString('base64')]);

describe('D4: a member that finds damage as it starts', () => {
  test.each([
    ['primary', 'log-', 3],
    ['primary', 'member', 2],
    ['replica', 'checkpoint-', 3],
    ['replica', 'log-', 2],
  ])('heals as a new member: a %s, its %s file, %i members', async (role, prefix, members) => {
    await underLoad({ members }, async (cluster) => {
      await fill(cluster, 150);
      const victim = role === 'primary' ? cluster.primary : cluster.replicas[0];
      const { id } = victim;
      restartDamaged(victim, prefix);
      await cluster.until('it to vote again', () => victim.running?.member.status().voter);
      expect(victim.id).not.toBe(id);
    });
  });

  test('heals when the damage is to entries that it must replay, from an older log file', async () => {
    await underLoad({ memoryBytes: 1 << 24 }, async (cluster) => {
      await fill(cluster, 100);
      const [victim] = cluster.replicas;
      victim.kill();
      victim.disk.flipByte(
        victim.disk
          .list()
          .filter((name) => name.startsWith('log-'))
          .toSorted()
          .at(-3),
        2000,
      );
      victim.start();
      await cluster.until('a full sync', () => victim.running?.member.status().fullSyncs > 0);
    });
  });

  test('does not pass for a voter that acknowledged nothing when its log is gone', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const [victim] = cluster.replicas;
    const { id } = victim;
    victim.kill();
    for (const name of victim.disk.list()) if (/^(log|checkpoint|data)/.test(name)) victim.disk.remove(name);
    victim.start();
    await cluster.until('it to start', () => victim.running);
    expect(victim.id).not.toBe(id);
  });

  test('keeps its files and its silence while it may hold the only copy of a write', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const { primary } = cluster;
    const [holder, behind] = cluster.replicas;
    behind.kill();
    await write(cluster, 'k', 'v');
    primary.kill();
    const file = restartDamaged(holder);
    const files = filesOf(holder);
    behind.start();
    await cluster.run(5000);
    expect(cluster.primary).toBeUndefined();
    expect(cluster.view.problem).toMatchObject({ reason: 'PromotionDeclined', message: expect.stringContaining(file) });
    expect(filesOf(holder)).toEqual(files);

    primary.start();
    await cluster.settle();
    expect(cluster.checkCopiesEqual().get('k')).toBe('v');
  });

  test('does not take the word of a primary that has no majority', async () => {
    const cluster = await SimCluster.ready({ seed: 1 });
    const [victim, other] = cluster.replicas;
    for (const replica of [victim, other]) replica.kill();
    await cluster.run(400);
    restartDamaged(victim);
    await cluster.run(3000);
    expect(victim.quarantined).toBe(true);
  });

  test('is not taken for a blank volume when the record is lost', async () => {
    const cluster = await SimCluster.ready({ seed: 1, members: 1 });
    await write(cluster, 'k', 'v');
    cluster.operators[0].kill();
    cluster.records.stored = undefined;
    const file = restartDamaged(cluster.primary, 'member');
    cluster.operators[0].start();
    await cluster.run(3000);
    expect(cluster.view.problem).toMatchObject({ reason: 'WaitingForMembers', message: expect.stringContaining(file) });
  });

  test('saves the writes that it alone acknowledged under async, if its log can be read', async () => {
    const cluster = await SimCluster.ready({ seed: 1, settings: { durability: 'async' } });
    await fill(cluster, 150);
    await cluster.settle();
    const { primary, replicas } = cluster;
    for (const replica of replicas) replica.kill();
    await write(cluster, 'k', 'v');
    await cluster.run(50);
    restartDamaged(primary, 'checkpoint-');
    for (const replica of replicas) replica.start();
    await successorOf(cluster, primary);
    await cluster.settle();
    expect(primary.rescued).toHaveLength(1);
  });
});
