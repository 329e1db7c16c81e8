import { createHash, randomBytes } from 'node:crypto';
import { machine, release, totalmem, type } from 'node:os';
import { fromText } from '../../io/bytes.ts';
import { REDIS_VERSION } from '../../resp/redis-version.ts';
import { Verbatim, type Reply } from '../../resp/reply.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import type { Parts } from '../assembly.ts';
import type { ServerCall } from '../catalog.ts';
import { unixSeconds } from '../diagnostics.ts';
import { family, type Family } from './family.ts';

type Uses = Pick<
  Parts,
  | 'blocking'
  | 'catalog'
  | 'clients'
  | 'config'
  | 'keyspace'
  | 'member'
  | 'pubsub'
  | 'runner'
  | 'stats'
  | 'surroundings'
  | 'tracking'
>;
type Fields = Readonly<Record<string, string | number>>;
type Section = (parts: Uses, call: ServerCall) => Fields;

const RUN_ID = randomBytes(20).toString('hex');

function server({ surroundings }: Uses, { session, now }: ServerCall): Fields {
  return {
    redis_version: REDIS_VERSION,
    velo_version: surroundings.version,
    redis_git_sha1: '00000000',
    redis_git_dirty: 0,
    redis_build_id: '0',
    redis_mode: session.profile.port === 'cluster' ? 'cluster' : 'standalone',
    os: `${type()} ${release()} ${machine()}`,
    arch_bits: 64,
    multiplexing_api: 'libuv',
    process_id: process.pid,
    run_id: RUN_ID,
    tcp_port: surroundings.port,
    server_time_usec: now * 1000,
    uptime_in_seconds: Math.floor(process.uptime()),
    uptime_in_days: Math.floor(process.uptime() / 86_400),
    hz: 10,
    executable: process.execPath,
    config_file: '',
  };
}

function clients({ clients: { all }, config, blocking, tracking }: Uses): Fields {
  const connections = [...all].map((session) => session.connection);
  return {
    connected_clients: all.size,
    cluster_connections: 0,
    maxclients: config.values.maxClients,
    client_recent_max_input_buffer: connections.reduce((most, { inputBytes }) => Math.max(most, inputBytes), 0),
    client_recent_max_output_buffer: connections.reduce((most, { output }) => Math.max(most, output.bytes), 0),
    blocked_clients: blocking.size,
    tracking_clients: tracking.trackers.size,
  };
}

function memory(): Fields {
  const { rss, heapUsed, external } = process.memoryUsage();
  const sizes = {
    used_memory: heapUsed + external,
    used_memory_rss: rss,
    used_memory_peak: Math.max(process.resourceUsage().maxRSS * 1024, heapUsed + external),
    total_system_memory: totalmem(),
    maxmemory: 0,
  };
  return {
    ...Object.fromEntries(
      Object.entries(sizes).flatMap(([name, bytes]) => [
        [name, bytes],
        [`${name}_human`, human(bytes)],
      ]),
    ),
    maxmemory_policy: 'noeviction',
    mem_fragmentation_ratio: (rss / sizes.used_memory).toFixed(2),
    mem_allocator: 'v8',
    lazyfree_pending_objects: 0,
  };
}

function human(bytes: number): string {
  const power = Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  return power === 0 ? `${bytes}B` : `${(bytes / 1024 ** power).toFixed(2)}${'KMGTP'[power - 1]}`;
}

/** In Redis's terms, Velo's log is an append-only file that never needs a rewrite. */
function persistence({ member }: Uses): Fields {
  return {
    loading: Number(!member.readable),
    async_loading: 0,
    rdb_changes_since_last_save: Math.max(member.appliedSeq - member.committedSeq, 0),
    rdb_bgsave_in_progress: 0,
    rdb_last_save_time: unixSeconds(),
    rdb_last_bgsave_status: 'ok',
    aof_enabled: 1,
    aof_rewrite_in_progress: 0,
    aof_rewrite_scheduled: 0,
    aof_last_bgrewrite_status: 'ok',
    aof_last_write_status: member.writeGate === 'full' ? 'err' : 'ok',
  };
}

function counters({ stats, keyspace, pubsub, tracking }: Uses): Fields {
  return {
    total_connections_received: stats.connectionsReceived,
    total_commands_processed: stats.commandsProcessed,
    instantaneous_ops_per_sec: stats.commandsPerSecond,
    total_net_input_bytes: stats.inputBytes,
    total_net_output_bytes: stats.outputBytes,
    rejected_connections: stats.connectionsRejected,
    expired_keys: keyspace.stats.expiredKeys,
    expired_subkeys: keyspace.stats.expiredFields,
    evicted_keys: 0,
    evicted_clients: 0,
    keyspace_hits: keyspace.stats.hits,
    keyspace_misses: keyspace.stats.misses,
    pubsub_channels: pubsub.subscribers.channel.size,
    pubsub_patterns: pubsub.subscribers.pattern.size,
    pubsubshard_channels: pubsub.subscribers.shard.size,
    latest_fork_usec: 0,
    total_forks: 0,
    tracking_total_keys: tracking.keyCount,
    tracking_total_prefixes: tracking.prefixCount,
    total_error_replies: stats.errorReplies,
    client_output_buffer_limit_disconnections: stats.connectionsOverLimit,
  };
}

function replication(parts: Uses): Fields {
  const { member, surroundings } = parts;
  const replicas = member.replicas().map(({ name, durableSeq, lagMs }, index) => {
    const { host = name, port = 0 } = surroundings.locate(name) ?? {};
    return [
      `slave${index}`,
      `ip=${host},port=${port},state=online,offset=${durableSeq},lag=${Math.floor(lagMs / 1000)}`,
    ];
  });
  return {
    ...(member.role === 'primary' ? { role: 'master' } : replicaFields(parts)),
    connected_slaves: replicas.length,
    ...Object.fromEntries(replicas),
    master_failover_state: 'no-failover',
    master_replid: createHash('sha1').update(`${member.epoch}`).digest('hex'),
    master_repl_offset: member.appliedSeq,
  };
}

function replicaFields({ member, surroundings }: Uses): Fields {
  const { host = '?', port = 0 } = (member.primary && surroundings.locate(member.primary.name)) ?? {};
  return {
    role: 'slave',
    master_host: host,
    master_port: port,
    master_link_status: member.primary && member.readable ? 'up' : 'down',
    master_sync_in_progress: Number(!member.readable),
    slave_repl_offset: member.appliedSeq,
    slave_priority: 100,
    slave_read_only: 1,
  };
}

function cpu(): Fields {
  const { system, user } = process.cpuUsage();
  return {
    used_cpu_sys: (system / 1e6).toFixed(6),
    used_cpu_user: (user / 1e6).toFixed(6),
    used_cpu_sys_children: '0.000000',
    used_cpu_user_children: '0.000000',
  };
}

function commandStats({ catalog }: Uses): Fields {
  const used = catalog.rows().filter(({ stats }) => stats.calls > 0 || stats.rejected > 0);
  return Object.fromEntries(
    used.map(({ name, stats: { calls, microseconds, rejected, failed } }) => [
      `cmdstat_${name}`,
      `calls=${calls},usec=${Math.round(microseconds)},usec_per_call=${(microseconds / (calls || 1)).toFixed(2)},` +
        `rejected_calls=${rejected},failed_calls=${failed}`,
    ]),
  );
}

function latencyStats({ catalog, config }: Uses): Fields {
  const { latencyPercentiles } = config.values;
  const used = catalog.rows().filter(({ stats }) => stats.calls > 0 && latencyPercentiles.length > 0);
  return Object.fromEntries(
    used.map(({ name, stats }) => [
      `latency_percentiles_usec_${name}`,
      latencyPercentiles.map((percent) => `p${percent}=${stats.percentile(percent).toFixed(3)}`).join(','),
    ]),
  );
}

function databases({ keyspace, member, runner }: Uses, { session }: ServerCall): Fields {
  const lines = Array.from({ length: member.readable ? SYSTEM_SPACE : 0 }, (_, index) => {
    const { size, expiringCount } = keyspace.database(index);
    const others = (session.profile.port === 'store' && runner.router?.keysElsewhere(index)) || [];
    const keys = others.reduce((sum, count) => sum + count.keys, size);
    const expires = others.reduce((sum, count) => sum + count.expires, expiringCount);
    return keys === 0 ? [] : [[`db${index}`, `keys=${keys},expires=${expires},avg_ttl=0`]];
  });
  return Object.fromEntries(lines.flat());
}

function velo({ member, stats, surroundings }: Uses): Fields {
  const facts = {
    member: member.name,
    epoch: member.epoch,
    applied_seq: member.appliedSeq,
    committed_seq: member.committedSeq,
    forwarded_commands: stats.commandsForwarded,
    ...surroundings.facts(),
  };
  return Object.fromEntries(Object.entries(facts).map(([name, value]) => [`velo_${name}`, value]));
}

const SECTIONS: Readonly<Record<string, Section>> = {
  Server: server,
  Clients: clients,
  Memory: memory,
  Persistence: persistence,
  Stats: counters,
  Replication: replication,
  CPU: cpu,
  Modules: () => ({}),
  Commandstats: commandStats,
  Errorstats: ({ stats }) =>
    Object.fromEntries([...stats.errorsByCode].map(([code, count]) => [`errorstat_${code}`, `count=${count}`])),
  Latencystats: latencyStats,
  Cluster: (_parts, { session }) => ({ cluster_enabled: Number(session.profile.port === 'cluster') }),
  Velo: velo,
  Keyspace: databases,
};

function info(call: ServerCall, parts: Uses): Reply {
  const asked = new Set(call.args.length > 1 ? call.args.slice(1).map((name) => name.toLowerCase()) : ['default']);
  const isAsked = (name: string): boolean =>
    asked.has(name) ||
    asked.has('all') ||
    asked.has('everything') ||
    (asked.has('default') && !/^(command|latency)stats$/.test(name));

  const sections = Object.entries(SECTIONS).filter(([title]) => isAsked(title.toLowerCase()));
  const texts = sections.map(([title, section]) => {
    const lines = Object.entries(section(parts, call)).map(([name, value]) =>
      `${name}:${value}`.replace(/[\r\n]/g, ' '),
    );
    return [`# ${title}`, ...lines, ''].join('\r\n');
  });
  return new Verbatim(fromText(texts.join('\r\n')));
}

export const infoCommands: Family<Uses> = family([
  {
    name: 'info',
    arity: -1,
    flags: 'loading stale',
    categories: 'dangerous',
    syntax: '[section [section ...]]',
    summary: 'Describes the member',
    since: '1.0.0',
    difference: "Fields about Redis's internals are absent, `avg_ttl` is 0, and there is a Velo section.",
    run: info,
  },
]);
