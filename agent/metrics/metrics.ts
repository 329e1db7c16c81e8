import { Histogram, Registry } from 'prom-client';
import type { MemberStatus } from '../../src/replication/status.ts';
import { CLIENT_METRICS, type ClientFacts, commandDurations } from './clients.ts';
import { PROCESS_METRICS, type ProcessFacts } from './process.ts';
import { REPLICATION_METRICS } from './replication.ts';
import { registerSampled, registerSampledHistogram } from './sampled.ts';
import { STORAGE_METRICS, type StorageFacts } from './storage.ts';

export interface Facts {
  readonly status: MemberStatus;
  readonly storage: StorageFacts;
  readonly clients: ClientFacts;
  readonly process: ProcessFacts;
}

/** Everything on `/metrics`. All the values of one scrape are from one moment. */
export class Metrics {
  readonly contentType: string;
  private readonly registry: Registry = new Registry();
  private readonly fsyncs: Histogram;
  private facts!: Facts;

  constructor(labels: { readonly cluster: string; readonly shard: number; readonly member: string }) {
    const { registry } = this;
    // Not `cluster`: monitoring systems commonly put the Kubernetes cluster's name there.
    registry.setDefaultLabels({ velo_cluster: labels.cluster, shard: labels.shard, member: labels.member });
    this.contentType = registry.contentType;

    registerSampled(registry, REPLICATION_METRICS, () => this.facts.status);
    registerSampled(registry, STORAGE_METRICS, () => this.facts.storage);
    registerSampled(registry, CLIENT_METRICS, () => this.facts.clients);
    registerSampled(registry, PROCESS_METRICS, () => this.facts.process);
    registerSampledHistogram(
      registry,
      'velo_command_duration_seconds',
      'Time to run a command, without the wait for its commit.',
      () => commandDurations(this.facts.clients),
    );
    this.fsyncs = new Histogram({
      name: 'velo_fsync_duration_seconds',
      help: 'Time to fsync the log.',
      buckets: [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
      registers: [registry],
    });
  }

  noteFsync(durationMs: number): void {
    this.fsyncs.observe(durationMs / 1000);
  }

  render(facts: Facts): Promise<string> {
    this.facts = facts;
    return this.registry.metrics();
  }
}
