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

export const LABELS = {
  cluster: 'velokv.io/cluster',
  shard: 'velokv.io/shard',
  role: 'velokv.io/role',
  /** An application's pod carries this, with the cluster's name, to pass the NetworkPolicy as a follower. */
  follower: 'velokv.io/follows',
  importer: 'velokv.io/imports-into',
} as const;

/** Requests to the operator, written on a VeloCluster. */
export const ANNOTATIONS = {
  /** Any change of its value restarts the members, one at a time. */
  restartedAt: 'velokv.io/restarted-at',
  /** Names a member whose pod and volume are to be replaced with blank ones. The operator removes it when done. */
  replace: 'velokv.io/replace',
} as const;

/** What a cluster's other objects are called. */
export function objectNames(cluster: string): Record<ObjectRole, string> {
  return {
    readService: `${cluster}-read`,
    clusterService: `${cluster}-cluster`,
    sentinelService: `${cluster}-sentinel`,
    podsService: `${cluster}-pods`,
    record: `${cluster}-state`,
    settings: `${cluster}-settings`,
    password: `${cluster}-auth`,
    credentials: `${cluster}-members`,
    users: `${cluster}-users`,
    follower: `${cluster}-follower`,
    authority: `${cluster}-ca`,
    certificate: `${cluster}-tls`,
    importJob: `${cluster}-import`,
  };
}

type ObjectRole =
  | `${'read' | 'cluster' | 'sentinel' | 'pods'}Service`
  | 'record'
  | 'settings'
  | 'password'
  | 'credentials'
  | 'users'
  | 'follower'
  | 'importJob'
  | 'authority'
  | 'certificate';

export function claimName(member: string): string {
  return `data-${member}`;
}
