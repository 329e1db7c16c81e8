export interface Chart {
  readonly title: string;
  /** One of Grafana's unit ids. */
  readonly unit: string;
  /** PromQL by legend. `{…}` stands for the selector of the chosen cluster and shards. */
  readonly queries: Readonly<Record<string, string>>;
}

function rate(metric: string): string {
  return `rate(${metric}{…}[$__rate_interval])`;
}

function byMember(title: string, unit: string, query: string): Chart {
  return { title, unit, queries: { '{{member}}': query } };
}

function p99(histogram: string, label: string): string {
  return `histogram_quantile(0.99, sum by (le, ${label}) (${rate(`${histogram}_bucket`)}))`;
}

const WHOLE_CLUSTER = '{namespace="$namespace", velo_cluster="$velo_cluster"}';

/** The figures across the top. */
export const HEADLINES: readonly Chart[] = [
  { title: 'Shards serving', unit: 'percentunit', queries: { '': 'avg(max by (shard) (velo_primary{…}))' } },
  { title: 'Commands', unit: 'ops', queries: { '': `sum(${rate('velo_commands_total')})` } },
  { title: 'Keys', unit: 'short', queries: { '': 'sum(max by (shard) (velo_keys{…}))' } },
  { title: 'Worst lag', unit: 's', queries: { '': 'max(velo_lag_seconds{…})' } },
  {
    title: 'Fullest volume',
    unit: 'percentunit',
    queries: { '': 'max(1 - velo_disk_free_bytes{…} / velo_disk_size_bytes{…})' },
  },
  {
    title: 'Mismatches',
    unit: 'short',
    queries: { '': 'sum(increase(velo_verification_mismatches_total{…}[$__range]))' },
  },
];

export const ROWS: Readonly<Record<string, readonly Chart[]>> = {
  Traffic: [
    {
      title: 'Commands',
      unit: 'ops',
      queries: { '{{command}}': `topk(10, sum by (command) (${rate('velo_commands_total')}))` },
    },
    {
      title: 'Time to run, 99th percentile',
      unit: 's',
      queries: { 'shard {{shard}}': p99('velo_command_duration_seconds', 'shard') },
    },
    {
      title: 'Errors',
      unit: 'ops',
      queries: { '{{command}}': `topk(5, sum by (command) (${rate('velo_command_errors_total')}))` },
    },
    {
      title: 'Clients',
      unit: 'short',
      queries: { connected: 'sum(velo_clients_connected{…})', blocked: 'sum(velo_clients_blocked{…})' },
    },
    {
      title: 'Network',
      unit: 'Bps',
      queries: {
        received: `sum(${rate('velo_client_received_bytes_total')})`,
        sent: `sum(${rate('velo_client_sent_bytes_total')})`,
      },
    },
    byMember('Main thread busy', 'percentunit', rate('velo_main_thread_busy_seconds_total')),
  ],
  Replication: [
    byMember('Primary', 'bool_yes_no', 'velo_primary{…}'),
    {
      title: 'Replicas',
      unit: 'short',
      queries: {
        'shard {{shard}} connected': 'max by (shard) (velo_replicas_connected{…})',
        'shard {{shard}} wanted': 'max by (shard) (velo_shard_members_wanted{…}) - 1',
      },
    },
    byMember('Entries logged', 'ops', 'deriv(velo_log_last_seq{…}[$__rate_interval])'),
    { title: 'Lag in entries', unit: 'short', queries: { '{{replica}}': 'velo_replica_lag_entries{…}' } },
    { title: 'Lag in time', unit: 's', queries: { '{{replica}}': 'velo_replica_lag_seconds{…}' } },
    byMember('Log retention used', 'percentunit', 'velo_log_bytes{…} / velo_log_retention_bytes{…}'),
    byMember('Copy complete', 'percentunit', 'velo_sync_progress_ratio{…} or velo_promotable{…}'),
    byMember('Verification round', 's', 'velo_verification_duration_seconds{…}'),
    {
      title: 'Failovers and switchovers',
      unit: 'short',
      queries: {
        '{{cause}}': `sum by (cause) (increase(velo_epoch_change_duration_seconds_count${WHOLE_CLUSTER}[$__rate_interval]))`,
        '{{cause}}, seconds': `sum by (cause) (increase(velo_epoch_change_duration_seconds_sum${WHOLE_CLUSTER}[$__rate_interval]))`,
      },
    },
  ],
  Storage: [
    byMember('Fsync, 99th percentile', 's', p99('velo_fsync_duration_seconds', 'member')),
    byMember('Flush backlog', 'bytes', 'velo_flush_backlog_bytes{…}'),
    byMember('Flush writes', 'Bps', rate('velo_store_written_bytes_total')),
    byMember('Volume used', 'percentunit', '1 - velo_disk_free_bytes{…} / velo_disk_size_bytes{…}'),
    byMember('Data on disk', 'bytes', 'velo_store_used_bytes{…}'),
    byMember(
      'Compressed to',
      'percentunit',
      'velo_compression_output_bytes_total{…} / velo_compression_input_bytes_total{…}',
    ),
    { title: 'Cache', unit: 'ops', queries: { '{{result}}': `sum by (result) (${rate('velo_cache_lookups_total')})` } },
    byMember(
      'Memory used of its limit',
      'percentunit',
      'process_resident_memory_bytes{…} / velo_memory_limit_bytes{…}',
    ),
    byMember('Processor', 'percentunit', rate('process_cpu_seconds_total')),
  ],
  Shards: [
    { title: 'Keys', unit: 'short', queries: { 'shard {{shard}}': 'max by (shard) (velo_keys{…})' } },
    {
      title: 'Commands',
      unit: 'ops',
      queries: { 'shard {{shard}}': `sum by (shard) (${rate('velo_commands_total')})` },
    },
    {
      title: 'Transactions across shards',
      unit: 'ops',
      queries: { '{{outcome}}': `sum by (outcome) (${rate('velo_transactions_total')})` },
    },
    {
      title: 'Slots',
      unit: 'short',
      queries: {
        'shard {{shard}}': 'max by (shard) (velo_slots_owned{…})',
        'leaving shard {{shard}}': 'max by (shard) (velo_slots_leaving{…})',
      },
    },
  ],
  Operator: [
    {
      title: 'Reconciles',
      unit: 'ops',
      queries: {
        '{{result}}': 'sum by (result) (rate(velo_operator_reconcile_duration_seconds_count[$__rate_interval]))',
      },
    },
    {
      title: 'API requests',
      unit: 'ops',
      queries: { '{{method}}': 'sum by (method) (rate(velo_operator_api_requests_total[$__rate_interval]))' },
    },
    { title: 'Leader', unit: 'bool_yes_no', queries: { '{{pod}}': 'velo_operator_leader' } },
  ],
};
