import { LocalCluster } from '../test/support/local-cluster.ts';
import { RedisServer } from '../test/support/redis-server.ts';
import { waitFor } from '../test/support/wait.ts';

export type Durability = 'async' | 'quorum';

/** Redis's nearest setting to each of Velo's. */
export function appendOnly(durability: Durability): string[] {
  return ['appendonly yes', `appendfsync ${durability === 'async' ? 'everysec' : 'always'}`];
}

/** A Redis primary, first in the list, and its replicas, all in sync. */
export async function startRedisGroup(members: number, config: readonly string[]): Promise<RedisServer[]> {
  const group = [await RedisServer.start({ config: [...config, 'repl-diskless-sync-delay 0'] })];
  while (group.length < members) {
    group.push(await RedisServer.start({ config: [...config, `replicaof 127.0.0.1 ${group[0].port}`] }));
  }

  const client = await group[0].connect();
  await waitFor('the Redis replicas to follow', async () => {
    await client.call('SET', 'ready', 1);
    return (await client.call('WAIT', members - 1, 100)) === members - 1;
  });
  client.close();
  return group;
}

/** Velo and Redis with the same number of members and the same promise, for as long as `use` goes on. */
export async function* withPair<T>(
  members: number,
  durability: Durability,
  use: (velo: LocalCluster, redis: RedisServer) => AsyncIterable<T>,
): AsyncIterable<T> {
  const velo = await LocalCluster.start({ replicas: members, durability });
  let group: RedisServer[] = [];
  try {
    group = await startRedisGroup(members, appendOnly(durability));
    yield* use(velo, group[0]);
  } finally {
    await Promise.all([velo, ...group].map((server) => server.stop()));
  }
}
