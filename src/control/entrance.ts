import type { Entrance } from '../replication/shard-map.ts';
import type { ClusterSpec } from '../spec/cluster.ts';

/** `usual` is where clients connect unless the spec says otherwise. */
export function entranceOf({ service }: ClusterSpec, usual: Omit<Entrance, 'drainMs'>): Entrance {
  const [name, port] = service.address?.split(':') ?? [];
  return { ...(name ? { name, port: Number(port) } : usual), drainMs: service.drainSeconds * 1000 };
}
