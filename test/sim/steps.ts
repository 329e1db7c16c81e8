import { AppendWorkload } from './append-workload.ts';
import { SimCluster, type ClusterOptions } from './cluster.ts';
import type { Command } from './front.ts';
import type { SimNode } from './node.ts';

export const set = (key: string, value: string): Command<void> => ({
  kind: 'write',
  run: (database) => database.setString(key, value, 0),
});
export const get = (key: string): Command<string | undefined> => ({
  kind: 'read',
  run: (database) => database.getString(key),
});
export const remove = (key: string): Command<boolean> => ({ kind: 'delete', run: (database) => database.delete(key) });

export async function write(cluster: SimCluster, key: string, value: string) {
  await cluster.until('writes to be admitted', () => cluster.primary?.member.writeGate === 'open');
  expect(await cluster.execute(cluster.primary, set(key, value))).toHaveProperty('epoch');
}

/** Writes `count` keys of values that do not compress. */
export async function fill(cluster: SimCluster, count: number, valueBytes = 200) {
  for (let index = 0; index < count; index++) await write(cluster, `key:${index}`, cluster.random.bytes(valueBytes));
}

export async function successorOf(cluster: SimCluster, old: SimNode) {
  await cluster.until('a successor', () => cluster.primary && cluster.primary !== old);
  return cluster.primary;
}

/** Plays a story under load. Afterwards the shard must recover, with equal copies and a linearizable history. */
export async function underLoad(
  options: Partial<ClusterOptions>,
  story: (cluster: SimCluster, load: AppendWorkload) => Promise<void>,
) {
  const cluster = await SimCluster.ready({ seed: 1, ...options });
  const load = new AppendWorkload(cluster);
  await cluster.run(500);
  await story(cluster, load);
  cluster.heal();
  await cluster.run(500);
  load.stop();
  await cluster.run(200);
  await cluster.settle();
  load.check(cluster.checkCopiesEqual());
  expect(load.writes.length).toBeGreaterThan(10);
  return cluster;
}
