/** What port 7379 is tried on. Whatever holds on one shard must hold on three, apart from `sharding/exceptions.ts`. */
export const LAYOUTS = [
  { layout: 'one shard', spec: { shards: 1, replicas: 3 } },
  { layout: 'three shards', spec: { shards: 3, replicas: 2 } },
];
