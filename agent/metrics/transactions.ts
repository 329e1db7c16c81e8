import type { Transactions } from '../../src/sharding/transactions/transactions.ts';
import type { SampledMetric } from './sampled.ts';

export type TransactionFacts = Pick<Transactions, 'counts' | 'preparedCount'>;

export const TRANSACTION_METRICS: readonly SampledMetric<TransactionFacts>[] = [
  {
    name: 'velo_transactions_total',
    help: 'Commands, scripts and MULTIs that spanned shards, and that this member coordinated.',
    label: 'outcome',
    read: ({ counts }) => Object.entries({ committed: counts.committed, read: counts.readOnly, failed: counts.failed }),
  },
  {
    name: 'velo_transaction_retries_total',
    help: 'Times that one started over: it met a lock, a failover or a move.',
    read: ({ counts }) => counts.retried,
  },
  {
    name: 'velo_transactions_prepared',
    help: 'Those that hold slots of this shard locked until they learn their outcome.',
    read: ({ preparedCount }) => preparedCount,
  },
];
