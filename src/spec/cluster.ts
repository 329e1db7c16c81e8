import { z } from 'zod';
import { autoscale, MAX_SHARDS } from './autoscale.ts';
import { backupSpec, restoreSpec } from './backup.ts';
import { integer, objectName, size, stringMap, withCel } from './fields.ts';
import { importSpec } from './import.ts';
import { podTemplate, resources } from './pod-template.ts';
import { auth, networkPolicy, tls } from './security.ts';

export const API_GROUP = 'velokv.io';
export const API_VERSION = `${API_GROUP}/v1`;
export const CLUSTER_KIND = 'VeloCluster';

/** Kubernetes allows a StatefulSet 52 characters, and the shard's number takes up to five. */
export const MAX_NAME_LENGTH = 47;
const MAX_KEY_PREFIXES = 32;
const MAX_KEY_PREFIX_LENGTH = 128;
export const MAX_REPLICAS = 9;

const volumeFate = z.enum(['retain', 'delete']).default('retain');

const storage = z.strictObject({
  size: withCel(size('64Mi', '1Pi'), '!quantity(self).isLessThan(quantity(oldSelf))', 'volumes cannot shrink')
    .default('10Gi')
    .describe("Each member's volume. It can grow but not shrink."),
  class: objectName.optional().describe("The volumes' StorageClass; by default, Kubernetes's. It cannot be changed."),
  inlineThresholdBytes: integer(0, 1024).default(64).describe('Values up to this long are kept beside their key.'),
  segmentSize: size('4Ki', '1Mi')
    .default('64Ki')
    .describe('Longer values are packed into segments of up to this size.'),
  compression: z.enum(['zstd', 'none']).default('zstd').describe('How longer values are compressed.'),
  logRetention: z
    .strictObject({
      size: size('1Mi', '1Ti').default('1Gi').describe('The most log to keep.'),
      hours: integer(1, 8760).default(24).describe('The oldest log to keep.'),
    })
    .prefault({})
    .describe('How much log is kept for replicas to catch up from. One that falls further behind needs a full sync.'),
  whenDeleted: volumeFate.describe('What happens to the volumes when the VeloCluster is deleted.'),
  whenScaled: volumeFate.describe('What happens to the volume of a member that is scaled away.'),
});

const failover = z.strictObject({
  downAfterMs: integer(500, 600_000)
    .default(2000)
    .describe('How long a primary may be silent before it is replaced. A closed connection is noticed at once.'),
  maxLagMs: integer(10, 600_000)
    .default(1000)
    .describe('With `async`: how far the primary may run ahead of a majority, and so the most a failover can lose.'),
  maxLagEntries: integer(1, 1_000_000_000).optional().describe('With `async`: the same bound, in log entries.'),
});

const replication = z.strictObject({
  topology: z
    .enum(['star', 'chain'])
    .default('star')
    .describe('With `star` every replica follows the primary; with `chain` each follows the one before.'),
  syncBytesPerSecond: size('64Ki', '10Gi')
    .default('100Mi')
    .describe('The most that a member sends for full syncs, backups and moves together.'),
  replicaReads: z
    .enum(['linearizable', 'local'])
    .default('linearizable')
    .describe("Whether a read on port 7380 first catches up with the primary, or is answered from the member's copy."),
  maxStalenessMs: integer(100, 3_600_000)
    .default(5000)
    .describe('With `local` reads: a member that is further behind than this refuses them.'),
  verification: z
    .strictObject({
      intervalSeconds: integer(0, 86_400)
        .default(30)
        .describe('How often a tenth of the keys is compared; 0 is never.'),
      bytesPerSecond: size('64Ki', '10Gi').default('32Mi').describe('The most that comparing may read.'),
    })
    .prefault({})
    .describe("The background comparison of each replica's data with its source's."),
});

const service = z.strictObject({
  type: z.enum(['ClusterIP', 'NodePort', 'LoadBalancer']).default('ClusterIP').describe('As in a Service.'),
  annotations: stringMap.optional().describe('Added to both Services.'),
  address: z
    .string()
    .max(260)
    .regex(/^[A-Za-z0-9.-]+:[1-9][0-9]{0,4}$/, 'must be a host and a port, such as velo.example.com:7379')
    .optional()
    .describe(
      'Where clients reach port 7379, if not at a ClusterIP. Those of a member that is going away are sent there.',
    ),
  drainSeconds: integer(0, 604_800)
    .default(15)
    .describe(
      'How long a shard that is being removed keeps serving the connections that have not moved by themselves.',
    ),
});

const fields = z.strictObject({
  replicas: integer(1, MAX_REPLICAS).default(3).describe('Members per shard, the primary included.'),
  shards: integer(1, MAX_SHARDS)
    .default(1)
    .describe('How many shards the keys are divided among. With `autoscale`, how many a new cluster starts with.'),
  autoscale: autoscale.optional().describe('If present, shards split and merge by their load and size.'),
  keyPrefixes: withCel(
    z.array(z.string().min(1).max(MAX_KEY_PREFIX_LENGTH)).max(MAX_KEY_PREFIXES),
    'self == oldSelf',
    'keyPrefixes cannot be changed; export the data and import it into a new cluster instead',
  )
    .default(['bull:'])
    .describe('Keys that start with one of these, and have no hash tag, stay on one shard. It cannot be changed.'),
  durability: z
    .enum(['quorum', 'async'])
    .default('quorum')
    .describe('With `quorum` a write is acknowledged once a majority has it on disk; with `async`, before that.'),
  storage: withCel(
    storage,
    'has(self.class) == has(oldSelf.class) && (!has(self.class) || self.class == oldSelf.class)',
    'storage.class cannot be changed; restore a backup into a new cluster instead',
  )
    .prefault({})
    .describe('Volumes, and how data is laid out on them.'),
  failover: failover.prefault({}).describe('When a primary is replaced, and what that may cost.'),
  replication: replication.prefault({}).describe('How replicas follow the primary and serve reads.'),
  import: importSpec.optional().describe('Data to bring in from Redis, once, while the cluster is still empty.'),
  backup: backupSpec.optional().describe('Backups on a schedule, and continuous archiving of the log.'),
  restore: restoreSpec
    .optional()
    .describe('What a new cluster starts from. It serves nothing until that is all there.'),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']).default('info').describe('The least that members log.'),
  auth: auth.prefault({}).describe('Passwords and ACL users.'),
  tls: tls.prefault({}).describe('Encryption in transit.'),
  networkPolicy: networkPolicy.prefault({}).describe('Who may connect to the pods.'),
  image: z
    .string()
    .max(512)
    .regex(/^\S+$/, 'must be an image name such as velo:0.1.0')
    .optional()
    .describe("The members' image. If unset, the operator's own at the time when the cluster is created."),
  imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).default('IfNotPresent').describe('As in a Pod.'),
  resources: resources
    .default({ requests: { cpu: '100m', memory: '512Mi' }, limits: { memory: '512Mi' } })
    .describe('For each member. Its caches are sized from the memory limit.'),
  podTemplate: podTemplate.prefault({}).describe('Scheduling and additions for the pods.'),
  service: service.prefault({}).describe('The Services `NAME` and `NAME-read`.'),
  paused: z.boolean().default(false).describe('Stops the operator from applying changes. Failover goes on.'),
  hibernated: z.boolean().default(false).describe('Removes every pod and keeps the volumes, until set back.'),
});

export const clusterSpec = withCel(
  withCel(
    fields,
    '!has(self.restore) || has(oldSelf.restore)',
    'restore is for a new cluster, and cannot be added later',
  ),
  'self.?tls.?enabled.orValue(false) == oldSelf.?tls.?enabled.orValue(false) || oldSelf.?hibernated.orValue(false)',
  'members with and without TLS cannot talk to each other: set hibernated to true first, then change tls.enabled',
);

export const clusterName = z
  .string()
  .max(MAX_NAME_LENGTH)
  .regex(/^[a-z]([-a-z0-9]*[a-z0-9])?$/, 'must be lower-case letters, digits and dashes, and start with a letter');

export const clusterManifest = z.strictObject({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal(CLUSTER_KIND),
  metadata: z.looseObject({ name: clusterName }),
  spec: clusterSpec.prefault({}),
  // What `kubectl get -o yaml` prints is a manifest too.
  status: z.unknown().optional(),
});

/** A spec with every default filled in. */
export type ClusterSpec = z.output<typeof clusterSpec>;
export type ClusterManifest = z.output<typeof clusterManifest>;
