/** The ports of a member in Kubernetes. */
export const PORTS = { client: 7379, read: 7380, cluster: 7381, sentinel: 26_379, http: 9379 } as const;

export function shardName(cluster: string, shard: number): string {
  return `${cluster}-${shard}`;
}

/** A member's name is its pod's. */
export function memberName(cluster: string, shard: number, ordinal: number): string {
  return `${shardName(cluster, shard)}-${ordinal}`;
}

export function ordinalOf(member: string): number {
  return Number(member.slice(member.lastIndexOf('-') + 1));
}
