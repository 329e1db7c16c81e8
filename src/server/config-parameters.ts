import { REQUEST_LIMITS } from '../resp/request-decoder.ts';
import {
  anyText,
  eventClasses,
  integer,
  oneOf,
  outputLimits,
  percentiles,
  savePoints,
  size,
  yesOrNo,
  type Normalizer,
} from './config-values.ts';

/** A setting, as CONFIG knows it. */
export interface Parameter {
  readonly name: string;
  readonly alias?: string;
  readonly initial: string;
  /** Absent if it cannot be set. */
  readonly normalize?: Normalizer;
  /** What it does. Absent if it is accepted only because tools set it. */
  readonly effect?: string;
}

const MIB = 1024 * 1024;
const MAX_LOG_ENTRIES = 100_000;

const ACTIVE: readonly Parameter[] = [
  {
    name: 'acllog-max-len',
    initial: '128',
    normalize: integer(0, MAX_LOG_ENTRIES),
    effect: 'Entries kept by ACL LOG',
  },
  {
    name: 'busy-reply-threshold',
    alias: 'lua-time-limit',
    initial: '5000',
    normalize: integer(),
    effect: 'Milliseconds after which other clients are told that a script is BUSY',
  },
  {
    name: 'client-output-buffer-limit',
    initial: 'normal 0 0 0 slave 268435456 67108864 60 pubsub 33554432 8388608 60',
    normalize: outputLimits,
    effect: 'Unsent output at which a client is disconnected. Monitors count as `pubsub`; `slave` has no effect',
  },
  {
    name: 'latency-monitor-threshold',
    initial: '0',
    normalize: integer(),
    effect: 'Milliseconds from which LATENCY records a command; 0 is off',
  },
  {
    name: 'latency-tracking-info-percentiles',
    initial: '50 99 99.9',
    normalize: percentiles,
    effect: 'The percentiles in INFO latencystats',
  },
  { name: 'maxclients', initial: '10000', normalize: integer(1), effect: 'Client connections per member' },
  { name: 'notify-keyspace-events', initial: '', normalize: eventClasses, effect: 'Which keyspace events to publish' },
  {
    name: 'proto-max-bulk-len',
    initial: String(REQUEST_LIMITS.maxArgumentBytes),
    normalize: size(MIB),
    effect: 'The longest argument; more than the default counts as the default',
  },
  {
    name: 'requirepass',
    initial: '',
    normalize: anyText,
    effect:
      "The default user's password, besides those in the cluster's Secret. Only a hash is kept, so it reads as empty",
  },
  {
    name: 'script-memory-limit',
    initial: String(256 * MIB),
    normalize: size(32 * MIB, 1024 * MIB),
    effect: 'Memory for Lua',
  },
  {
    name: 'script-time-limit',
    initial: '30000',
    normalize: integer(1),
    effect: 'Milliseconds after which a script is stopped',
  },
  {
    name: 'slowlog-log-slower-than',
    initial: '10000',
    normalize: integer(-1),
    effect: 'Microseconds from which SLOWLOG records a command; -1 is off',
  },
  {
    name: 'slowlog-max-len',
    initial: '128',
    normalize: integer(0, MAX_LOG_ENTRIES),
    effect: 'Entries kept by SLOWLOG',
  },
  {
    name: 'timeout',
    initial: '0',
    normalize: integer(),
    effect: 'Seconds after which an idle client is closed; 0 is never',
  },
  {
    name: 'tracking-table-max-keys',
    initial: '1000000',
    normalize: integer(),
    effect: 'Keys that CLIENT TRACKING remembers before it invalidates the oldest',
  },
];

/** True of Velo, and not to be changed through CONFIG. */
const FIXED: Readonly<Record<string, string>> = {
  'acl-pubsub-default': 'resetchannels',
  aclfile: '',
  'cluster-enabled': 'no',
  daemonize: 'no',
  databases: '16',
  dbfilename: '',
  dir: '',
  'enable-debug-command': 'no',
  'enable-module-command': 'no',
  'io-threads': '1',
  logfile: '',
  'replica-read-only': 'yes',
  'slave-read-only': 'yes',
  unixsocket: '',
};

const EVICTION_POLICIES =
  'volatile-lru volatile-lfu volatile-random volatile-ttl allkeys-lru allkeys-lfu allkeys-random noeviction';

/** Redis's tuning names, with their defaults, by the kind of value. */
const INERT: readonly (readonly [Normalizer, Readonly<Record<string, string | number>>])[] = [
  [
    integer(),
    {
      'active-defrag-cycle-max': 25,
      'active-defrag-cycle-min': 1,
      'active-defrag-max-scan-fields': 1000,
      'active-defrag-threshold-lower': 10,
      'active-defrag-threshold-upper': 100,
      'active-expire-effort': 1,
      'auto-aof-rewrite-percentage': 100,
      'hash-max-listpack-entries': 512,
      hz: 10,
      'lfu-decay-time': 1,
      'lfu-log-factor': 10,
      'list-compress-depth': 0,
      'maxmemory-eviction-tenacity': 10,
      'maxmemory-samples': 5,
      'min-replicas-max-lag': 10,
      'min-replicas-to-write': 0,
      'repl-backlog-ttl': 3600,
      'repl-diskless-sync-delay': 5,
      'repl-ping-replica-period': 10,
      'repl-timeout': 60,
      'replica-priority': 100,
      'set-max-intset-entries': 512,
      'set-max-listpack-entries': 128,
      'shutdown-timeout': 10,
      'stream-node-max-entries': 100,
      'tcp-keepalive': 300,
      'zset-max-listpack-entries': 128,
    },
  ],
  [
    size(),
    {
      'active-defrag-ignore-bytes': 100 * MIB,
      'auto-aof-rewrite-min-size': 64 * MIB,
      'client-query-buffer-limit': 1024 * MIB,
      'hash-max-listpack-value': 64,
      'hll-sparse-max-bytes': 3000,
      maxmemory: 0,
      'repl-backlog-size': MIB,
      'set-max-listpack-value': 64,
      'stream-node-max-bytes': 4096,
      'zset-max-listpack-value': 64,
    },
  ],
  [
    yesOrNo,
    {
      activedefrag: 'no',
      activerehashing: 'yes',
      'aof-load-truncated': 'yes',
      'aof-rewrite-incremental-fsync': 'yes',
      'aof-use-rdb-preamble': 'yes',
      appendonly: 'yes',
      'dynamic-hz': 'yes',
      'latency-tracking': 'yes',
      'lazyfree-lazy-eviction': 'no',
      'lazyfree-lazy-expire': 'no',
      'lazyfree-lazy-server-del': 'no',
      'lazyfree-lazy-user-del': 'no',
      'lazyfree-lazy-user-flush': 'no',
      'no-appendfsync-on-rewrite': 'no',
      'protected-mode': 'no',
      rdbcompression: 'yes',
      'repl-diskless-sync': 'yes',
      'replica-lazy-flush': 'no',
      'replica-serve-stale-data': 'yes',
      'stop-writes-on-bgsave-error': 'yes',
    },
  ],
  [integer(-(2 ** 31), 2 ** 31 - 1), { 'list-max-listpack-size': -2 }],
  [oneOf('everysec always no'), { appendfsync: 'always' }],
  [oneOf('debug verbose notice warning'), { loglevel: 'notice' }],
  [oneOf(EVICTION_POLICIES), { 'maxmemory-policy': 'noeviction' }],
  [oneOf('no yes clients'), { 'sanitize-dump-payload': 'yes' }],
  [savePoints, { save: '' }],
  [anyText, { 'maxmemory-clients': 0 }],
];

/** The name that Redis gave a setting before version 7, or before 5. */
function formerName(name: string): string | undefined {
  const former = name.replace(/^(hash|list|zset)-max-listpack/, '$1-max-ziplist').replace('replica', 'slave');
  return former === name ? undefined : former;
}

export const PARAMETERS: readonly Parameter[] = [
  ...ACTIVE,
  ...Object.entries(FIXED).map(([name, initial]) => ({ name, initial })),
  ...INERT.flatMap(([normalize, defaults]) =>
    Object.entries(defaults).map(([name, value]) => ({
      name,
      alias: formerName(name),
      initial: `${value}`,
      normalize,
    })),
  ),
];
