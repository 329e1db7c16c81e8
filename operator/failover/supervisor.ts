import type { Logger } from 'pino';
import { Controller } from '../../src/control/controller.ts';
import type { ClusterPlan, ClusterView, ControlEvent } from '../../src/control/view.ts';
import { systemClock } from '../../src/io/clock.ts';
import type { KubeClient } from '../../src/kube/client.ts';
import { credentialsIn } from '../../src/kube/credentials.ts';
import { kinds } from '../../src/kube/kinds.ts';
import { ConfigMapRecordStore } from '../../src/kube/record-store.ts';
import type { Credentials } from '../../src/peer/credentials.ts';
import { peerNetwork } from '../../src/peer/network.ts';
import { objectNames } from '../../src/spec/names.ts';
import type { Cluster } from '../cluster.ts';
import { planCluster, type Surroundings } from './plan.ts';
import { isRouted, mislabelledPods, route } from './routing.ts';

const ROUTE_TIMEOUT_MS = 2000;

export interface SupervisorListener {
  changed(): void;
  happened(event: ControlEvent): void;
}

/** Runs one cluster's controller, and keeps traffic pointed at what it decides. It needs no leadership. */
export class Supervisor {
  private readonly controller: Controller;
  private readonly records: ConfigMapRecordStore;
  private plan: ClusterPlan | undefined;
  private credentials: Credentials = { tokens: [] };
  private routedEpochs: string = '';
  private lastError: string = '';

  constructor(
    private readonly client: KubeClient,
    private surroundings: Surroundings,
    listener: SupervisorListener,
    log: Logger,
  ) {
    const { cluster } = surroundings;
    const identity = { cluster: cluster.name, name: 'operator', credentials: (): Credentials => this.credentials };
    this.records = new ConfigMapRecordStore(client, cluster);
    this.controller = new Controller({
      cluster: cluster.name,
      clock: systemClock,
      network: peerNetwork(identity, 'control'),
      records: this.records,
      onChange: (): void => listener.changed(),
      onEvent: (event): void => listener.happened(event),
      onError: ({ message }): void => {
        if (message !== this.lastError) log.warn({ error: message }, 'cannot read or write the record');
        this.lastError = message;
      },
    });
    this.observe(surroundings);
  }

  get cluster(): Cluster {
    return this.surroundings.cluster;
  }

  observe(surroundings: Surroundings): void {
    const secret = surroundings.objects.get(kinds.secret, objectNames(surroundings.cluster.name).credentials);
    if (secret !== undefined) this.credentials = credentialsIn(secret);

    this.surroundings = surroundings;
    this.plan = planCluster(surroundings, this.plan);
    this.controller.setPlan(this.plan);
  }

  view(): ClusterView {
    return this.controller.view();
  }

  async route(): Promise<void> {
    const { cluster, objects } = this.surroundings;
    const shards = this.view().shards.filter(({ shard, epoch, draining }) => shard === 0 || (epoch > 0 && !draining));
    const primaries = shards.map((shard) => shard.primary);
    const pods = objects.list(kinds.pod);

    // After a new epoch the watches' word is not taken: they may be dead.
    const epochs = shards.map(({ epoch, primary }) => `${epoch} ${primary}`).join();
    const looksRight =
      isRouted(cluster.name, objects.get(kinds.service, cluster.name), primaries) &&
      mislabelledPods(pods, primaries).length === 0;
    if (primaries.every((primary) => primary === undefined) || (looksRight && epochs === this.routedEpochs)) return;

    await route(this.client.withTimeout(ROUTE_TIMEOUT_MS), this.records, cluster, pods);
    this.routedEpochs = epochs;
  }

  stop(): void {
    this.controller.stop();
  }
}
