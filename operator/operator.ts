import type { Logger } from 'pino';
import { systemClock } from '../src/io/clock.ts';
import { KubeClient, REQUEST_TIMEOUT_MS } from '../src/kube/client.ts';
import { hasStatus } from '../src/kube/api-error.ts';
import type { Connection } from '../src/kube/connection.ts';
import { keyOf, kinds, type KubeObject } from '../src/kube/kinds.ts';
import { LeaderElection } from '../src/kube/leader-election.ts';
import type { Watcher } from '../src/kube/watcher.ts';
import { WorkQueue } from '../src/kube/work-queue.ts';
import { type Cluster, readCluster } from './cluster.ts';
import { type Announcement, clusterEvent } from './events.ts';
import { Supervisor, type SupervisorListener } from './failover/supervisor.ts';
import { Inventory } from './inventory.ts';
import { OperatorMetrics } from './metrics.ts';
import type { OperatorOptions } from './options.ts';
import { reportMissingCluster } from './reconcile/backups.ts';
import { OwnedObjects } from './reconcile/owned-objects.ts';
import { reconcile } from './reconcile/reconcile.ts';
import { createWatchers } from './watches.ts';

const RECONCILE_CONCURRENCY = 8;
const LEASE_TIMEOUT_MS = 3000;
/** Losing a race to another writer is routine. The watch usually brings the newer object sooner than this. */
const CONFLICT_RETRY_MS = 250;

/**
 * Every replica watches, runs each cluster's controller and routes traffic, so a failover waits for no election.
 * Only the leader reconciles.
 */
export class Operator {
  readonly metrics: OperatorMetrics;
  private readonly client: KubeClient;
  private readonly inventory: Inventory = new Inventory();
  private readonly supervisors: Map<string, Supervisor> = new Map();
  private readonly watchers: Watcher<KubeObject>[];
  private readonly election: LeaderElection;
  private readonly routing: WorkQueue;
  private readonly reconciling: WorkQueue;

  constructor(
    connection: Connection,
    private readonly options: OperatorOptions,
    private readonly log: Logger,
  ) {
    this.metrics = new OperatorMetrics(() => ({
      leading: this.election.leading,
      queueDepth: this.reconciling.depth,
      clusters: [...this.supervisors.values()].map((each) => ({ cluster: each.cluster, view: each.view() })),
    }));
    const clientFor = (purpose: string, timeoutMs: number): KubeClient =>
      new KubeClient(connection, timeoutMs, ({ method }) => this.metrics.apiRequests.inc({ method, purpose }));
    this.client = clientFor('clusters', REQUEST_TIMEOUT_MS);

    this.routing = this.queue('route traffic', Infinity, (key) => this.supervise(key));
    this.reconciling = this.queue('reconcile', RECONCILE_CONCURRENCY, (key) => this.reconcile(key));

    this.watchers = createWatchers(this.client, options, {
      changed: (kind, current, previous) => {
        for (const key of this.inventory.update(kind, current, previous)) this.enqueue(key);
      },
      failed: ({ kind }, error) => {
        this.metrics.watchFailures.inc({ kind });
        log.warn({ kind, error: String(error) }, 'a watch failed, and is being opened again');
      },
    });

    const lease = { namespace: options.namespace, name: options.lease };
    this.election = new LeaderElection(clientFor('lease', LEASE_TIMEOUT_MS), systemClock, lease, options.identity, {
      elected: () => {
        log.info('this replica leads');
        for (const key of this.inventory.keys()) this.enqueue(key);
      },
      failed: (error) => log.warn({ error: String(error) }, 'cannot read or renew the Lease'),
    });
  }

  /** Whether it has begun its work. This stays true while the API server is away: a restart would not help. */
  get ready(): boolean {
    return (this.options.watchNamespaces ?? ['']).some((namespace) => this.hasSeenAllOf(namespace));
  }

  start(): void {
    for (const watcher of this.watchers) void watcher.run();
    this.election.start();
  }

  async stop(): Promise<void> {
    for (const part of [this.routing, this.reconciling, ...this.watchers, ...this.supervisors.values()]) part.stop();
    await this.election.stop();
  }

  /** By namespace, so that losing the rights to one holds up no other. */
  private hasSeenAllOf(namespace: string): boolean {
    return this.watchers.every(
      ({ synced, kind, selection }) =>
        synced || kind === kinds.node || (selection.namespace ?? namespace) !== namespace,
    );
  }

  private enqueue(key: string): void {
    this.routing.add(key);
    this.reconciling.add(key);
  }

  private queue(what: string, concurrency: number, run: (key: string) => Promise<number | undefined>): WorkQueue {
    return new WorkQueue(systemClock, {
      concurrency,
      run: async (key) => {
        // With half an inventory, objects that exist would be taken for missing.
        if (!this.hasSeenAllOf(key.split('/')[0])) return CONFLICT_RETRY_MS;
        try {
          return await run(key);
        } catch (error) {
          if (hasStatus(error, 404, 409)) return CONFLICT_RETRY_MS;
          throw error;
        }
      },
      failed: (cluster, error) => this.log.warn({ cluster, error: String(error) }, `cannot ${what}; trying again`),
    });
  }

  private async supervise(key: string): Promise<undefined> {
    await this.supervisorFor(key, this.clusterAt(key))?.route();
  }

  private async reconcile(key: string): Promise<number | undefined> {
    const cluster = this.clusterAt(key);
    if (!this.election.leading) return undefined;
    if (cluster === undefined) return reportMissingCluster(this.client, this.inventory.of(key));

    const { client, options } = this;
    const objects = this.inventory.of(key);
    const finish = this.metrics.reconciles.startTimer();
    try {
      const delayMs = await reconcile({
        cluster,
        objects,
        view: this.supervisorFor(key, cluster)?.view() ?? { ready: false, shards: [] },
        client,
        owned: new OwnedObjects(client, cluster, objects),
        options,
        nowMs: systemClock.wallMs(),
        announce: (event) => this.announce(cluster, event),
      });
      finish({ result: 'success' });
      return delayMs;
    } catch (error) {
      finish({ result: hasStatus(error, 404, 409) ? 'conflict' : 'error' });
      throw error;
    }
  }

  private clusterAt(key: string): Cluster | undefined {
    const [resource] = this.inventory.of(key).list(kinds.veloCluster);
    return resource && resource.metadata.deletionTimestamp === undefined ? readCluster(resource) : undefined;
  }

  /** The cluster's supervisor, brought up to date. A cluster that is gone or hibernates has none. */
  private supervisorFor(key: string, cluster: Cluster | undefined): Supervisor | undefined {
    const objects = this.inventory.of(key);
    const isAsleep = cluster?.spec.hibernated && !(cluster.spec.paused && objects.list(kinds.pod).length > 0);
    const existing = this.supervisors.get(key);
    if (existing && (existing.cluster.uid !== cluster?.uid || isAsleep)) {
      existing.stop();
      this.supervisors.delete(key);
      void this.metrics.removeCluster(existing.cluster);
    }
    if (cluster === undefined || isAsleep) return undefined;

    const surroundings = { cluster, objects, cordonedNodes: this.inventory.cordonedNodes };
    this.supervisors.get(key)?.observe(surroundings);
    if (!this.supervisors.has(key)) {
      const listener: SupervisorListener = {
        changed: () => this.enqueue(key),
        happened: (event) => {
          this.metrics.count(cluster, event);
          this.announce(cluster, event);
        },
      };
      this.supervisors.set(key, new Supervisor(this.client, surroundings, listener, this.log.child({ cluster: key })));
      this.metrics.addCluster(cluster);
    }
    return this.supervisors.get(key);
  }

  private announce(cluster: Cluster, announcement: Announcement): void {
    const fields = { cluster: keyOf(cluster), reason: announcement.reason };
    this.log[announcement.type === 'Warning' ? 'warn' : 'info'](fields, announcement.message);
    this.client
      .create(kinds.event, clusterEvent(cluster, announcement, this.options.identity, systemClock.wallMs()))
      .catch((error: unknown) => this.log.warn({ ...fields, error: String(error) }, 'cannot record an Event'));
  }
}
