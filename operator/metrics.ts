import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { ClusterView, ControlEvent, ShardView } from '../src/control/view.ts';
import type { Cluster } from './cluster.ts';

/** As on the agents' metrics, so that the two can be joined. Scrape with `honor_labels`. */
const CLUSTER_LABELS = ['namespace', 'velo_cluster'] as const;
const SHARD_LABELS = [...CLUSTER_LABELS, 'shard'] as const;

export interface Snapshot {
  readonly leading: boolean;
  readonly queueDepth: number;
  readonly clusters: readonly { readonly cluster: Cluster; readonly view: ClusterView }[];
}

export class OperatorMetrics {
  readonly registry: Registry = new Registry();
  private readonly registers: Registry[] = [this.registry];

  readonly reconciles: Histogram<'result'> = new Histogram({
    name: 'velo_operator_reconcile_duration_seconds',
    help: 'Passes over a cluster, by result: success, conflict or error.',
    labelNames: ['result'],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers: this.registers,
  });

  readonly apiRequests: Counter<'method' | 'purpose'> = new Counter({
    name: 'velo_operator_api_requests_total',
    help: 'Requests to the API server, other than watches, by method and purpose: lease or clusters.',
    labelNames: ['method', 'purpose'],
    registers: this.registers,
  });

  readonly watchFailures: Counter<'kind'> = new Counter({
    name: 'velo_operator_watch_failures_total',
    help: 'Watches that broke or went silent, and were opened again.',
    labelNames: ['kind'],
    registers: this.registers,
  });

  private readonly epochChanges: Histogram<string> = new Histogram({
    name: 'velo_epoch_change_duration_seconds',
    help: 'From opening an epoch until its primary serves, by cause: failover, switchover, restart, membership and so on.',
    labelNames: [...CLUSTER_LABELS, 'cause'],
    buckets: [0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60],
    registers: this.registers,
  });

  constructor(private readonly snapshot: () => Snapshot) {
    collectDefaultMetrics({ register: this.registry });
    // These are gauges with a counter's name, against Prometheus's rules.
    for (const kind of ['handles', 'requests', 'resources'])
      this.registry.removeSingleMetric(`nodejs_active_${kind}_total`);
    this.gauge('velo_operator_leader', 'Whether this replica holds the Lease.', (now) => Number(now.leading));
    this.gauge('velo_operator_queue_depth', 'Clusters that wait for a pass.', (now) => now.queueDepth);

    this.shardGauge('velo_shard_serving', 'Whether the shard has a primary that serves.', (shard) =>
      Number(shard.serving),
    );
    this.shardGauge('velo_shard_members_wanted', 'Members that the spec asks for.', (_, { spec }) => spec.replicas);
    this.shardGauge(
      'velo_shard_members_caught_up',
      'Members that are the primary, or up to date with it.',
      (shard) => shard.members.filter((member) => member.caughtUp).length,
    );
  }

  /** Starts the usual causes at zero: a series that is born at one shows no increase. */
  addCluster(cluster: Cluster): void {
    for (const cause of ['failover', 'switchover']) this.epochChanges.zero({ ...labelsOf(cluster), cause });
  }

  async removeCluster(cluster: Cluster): Promise<void> {
    for (const { labels } of (await this.epochChanges.get()).values) {
      if (labels.velo_cluster !== cluster.name || labels.namespace !== cluster.namespace) continue;
      this.epochChanges.remove({ ...labelsOf(cluster), cause: labels.cause });
    }
  }

  count(cluster: Cluster, { change }: ControlEvent): void {
    if (change) this.epochChanges.observe({ ...labelsOf(cluster), cause: change.cause }, change.durationMs / 1000);
  }

  private gauge(name: string, help: string, read: (now: Snapshot) => number): void {
    const gauge: Gauge = new Gauge({
      name,
      help,
      registers: this.registers,
      collect: () => gauge.set(read(this.snapshot())),
    });
  }

  private shardGauge(name: string, help: string, read: (shard: ShardView, cluster: Cluster) => number): void {
    const collect = (): void => {
      gauge.reset();
      for (const { cluster, view } of this.snapshot().clusters) {
        for (const shard of view.shards) gauge.set({ ...labelsOf(cluster), shard: shard.shard }, read(shard, cluster));
      }
    };
    const gauge: Gauge<string> = new Gauge({
      name,
      help,
      labelNames: SHARD_LABELS,
      registers: this.registers,
      collect,
    });
  }
}

function labelsOf({ namespace, name }: Cluster): Record<(typeof CLUSTER_LABELS)[number], string> {
  return { namespace, velo_cluster: name };
}
