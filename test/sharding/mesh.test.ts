import { ShardedCluster } from '../sim/sharded/cluster.ts';
import { keyOn } from '../support/shard-keys.ts';

const key = keyOn(1, 'key', 2);

function readFromShardZero(cluster: ShardedCluster, node = cluster.primaryOf(0)!) {
  const work = { keys: [{ space: 0, key }], isWhole: false, writes: false, addsData: false, patienceMs: 15_000 };
  return cluster.finish(
    node.sharding!.transactions.run({ ...work, run: (draft) => draft.database(0).getString(key) ?? 'none' }),
  );
}

test.each(['kill', 'cutPower'] as const)(
  "a shard that no controller reaches finds another's new primary after %s",
  async (fault) => {
    const cluster = await ShardedCluster.ready({ seed: 1, shards: 2, members: 3 });
    const unattended = cluster.nodes.filter(({ shard }) => shard === 0).map(({ name }) => name);
    cluster.network.separate(cluster.operators[0].name, unattended);

    cluster.primaryOf(1)![fault]();
    expect(await readFromShardZero(cluster)).toEqual({ result: 'none' });
    expect(cluster.primaryOf(0)!.sharding!.directory.primaryOf(1)?.name).toBe(cluster.primaryOf(1)!.name);
  },
);

test('a member that restarts while no controller runs still has the map', async () => {
  const cluster = await ShardedCluster.ready({ seed: 2, shards: 2, members: 3 });
  await cluster.run(100);
  for (const operator of cluster.operators) operator.kill();
  const replica = cluster.nodes.find((node) => node.shard === 0 && node !== cluster.primaryOf(0))!;
  replica.cutPower();
  replica.start();
  await cluster.until('it to run', () => replica.running);
  expect(await readFromShardZero(cluster, replica)).toEqual({ result: 'none' });
});
