import { Registry } from 'prom-client';
import type { MemberName } from '../../src/replication/member-options.ts';
import type { MemberStatus } from '../../src/replication/status.ts';
import { BACKUP_METRICS, type BackupFacts } from './backups.ts';
import { CLIENT_METRICS, type ClientFacts, commandDurations } from './clients.ts';
import { MOVE_METRICS, type MoveFacts } from './moves.ts';
import { PROCESS_METRICS, type ProcessFacts } from './process.ts';
import { REPLICATION_METRICS } from './replication.ts';
import { type Distribution, registerSampled, registerSampledHistogram } from './sampled.ts';
import { STORAGE_METRICS, type StorageFacts } from './storage.ts';
import { TRANSACTION_METRICS, type TransactionFacts } from './transactions.ts';

export interface Facts {
  readonly status: MemberStatus;
  readonly storage: StorageFacts;
  readonly clients: ClientFacts;
  readonly moves: MoveFacts;
  readonly transactions: TransactionFacts;
  readonly backups: BackupFacts;
  readonly process: ProcessFacts;
  readonly fsyncs: Distribution;
}

/** Everything on `/metrics`. All the values of one scrape are from one moment. */
export class Metrics {
  readonly contentType: string;
  private readonly registry: Registry = new Registry();
  private facts!: Facts;

  constructor({ cluster, shard, name }: MemberName) {
    const { registry } = this;
    // Not `cluster`: monitoring systems commonly put the Kubernetes cluster's name there.
    registry.setDefaultLabels({ velo_cluster: cluster, shard, member: name });
    this.contentType = registry.contentType;

    registerSampled(registry, REPLICATION_METRICS, () => this.facts.status);
    registerSampled(registry, STORAGE_METRICS, () => this.facts.storage);
    registerSampled(registry, CLIENT_METRICS, () => this.facts.clients);
    registerSampled(registry, MOVE_METRICS, () => this.facts.moves);
    registerSampled(registry, TRANSACTION_METRICS, () => this.facts.transactions);
    registerSampled(registry, BACKUP_METRICS, () => this.facts.backups);
    registerSampled(registry, PROCESS_METRICS, () => this.facts.process);
    registerSampledHistogram(
      registry,
      'velo_command_duration_seconds',
      'Time to run a command, without the wait for its commit.',
      () => commandDurations(this.facts.clients),
    );
    registerSampledHistogram(registry, 'velo_fsync_duration_seconds', 'Time to fsync the log.', () => [
      this.facts.fsyncs,
    ]);
  }

  render(facts: Facts): Promise<string> {
    this.facts = facts;
    return this.registry.metrics();
  }
}
