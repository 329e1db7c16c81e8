import type { ClusterView, Finding } from '../../src/control/view.ts';
import type { KubeClient } from '../../src/kube/client.ts';
import type { Cluster } from '../cluster.ts';
import type { Announcement } from '../events.ts';
import type { ClusterObjects } from '../inventory.ts';
import type { OperatorOptions } from '../options.ts';
import type { OwnedObjects } from './owned-objects.ts';

/** What one run of the steps has to work with. */
export interface Pass {
  readonly cluster: Cluster;
  readonly objects: ClusterObjects;
  /** Has no shards while the cluster hibernates. */
  readonly view: ClusterView;
  readonly client: KubeClient;
  readonly owned: OwnedObjects;
  readonly options: Pick<OperatorOptions, 'image' | 'namespace' | 'clusterDomain'>;
  readonly nowMs: number;
  /** Records an Event on the VeloCluster. */
  announce(event: Announcement): void;
}

/** Brings one thing in line with the spec. It returns what it is still waiting for, if anything. */
export type Step = (pass: Pass) => Promise<Finding | void>;

/** Ends the pass: something is wrong that only a person can put right. */
export class Blocked extends Error {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}
