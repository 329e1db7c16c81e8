import { type MemberStatus, memberStateSchema } from '../../src/replication/status.ts';
import type { SampledMetric } from './sampled.ts';

export const REPLICATION_METRICS: readonly SampledMetric<MemberStatus>[] = [
  { name: 'velo_primary', help: 'Whether this member serves as primary.', read: ({ role }) => role === 'primary' },
  { name: 'velo_voter', help: 'Whether this member counts towards a majority.', read: ({ voter }) => voter },
  {
    name: 'velo_promotable',
    help: 'Whether its copy is whole and not known to differ.',
    read: ({ promotable }) => promotable,
  },
  { name: 'velo_epoch', help: 'The latest epoch that this member knows.', read: ({ epoch }) => epoch },
  { name: 'velo_voters', help: 'The voters of that epoch.', read: ({ leadership }) => leadership?.voters.length },
  {
    name: 'velo_replication_state',
    help: 'Is 1 for the state that the member is in.',
    label: 'state',
    read: ({ state }) => memberStateSchema.options.map((option) => [option, Number(option === state)]),
  },
  { name: 'velo_log_last_seq', help: 'The newest entry in the log.', read: ({ last }) => last.seq },
  { name: 'velo_log_first_seq', help: 'The oldest entry that the log retains.', read: ({ firstSeq }) => firstSeq },
  {
    name: 'velo_log_committed_seq',
    help: 'The newest entry known to be committed.',
    read: ({ committedSeq }) => committedSeq,
  },
  {
    name: 'velo_checkpoint_seq',
    help: 'The entry that the last checkpoint stands at.',
    read: ({ checkpointSeq }) => checkpointSeq,
  },
  {
    name: 'velo_lag_entries',
    help: 'How many entries this member is behind its source.',
    read: ({ lagEntries }) => lagEntries,
  },
  { name: 'velo_lag_seconds', help: 'How long this member is behind its source.', read: ({ lagMs }) => lagMs / 1000 },
  {
    name: 'velo_replicas_connected',
    help: 'On a primary: the voters that follow it.',
    read: ({ role, replicas }) => (role === 'primary' ? replicas.filter(({ voter }) => voter).length : undefined),
  },
  {
    name: 'velo_replica_lag_entries',
    help: 'On a primary: how many entries each voter is behind.',
    label: 'replica',
    // Followers are left out: they are named after applications' pods, of which there is no end.
    read: ({ replicas }) => replicas.filter(({ voter }) => voter).map(({ name, lagEntries }) => [name, lagEntries]),
  },
  {
    name: 'velo_replica_lag_seconds',
    help: 'On a primary: how long each voter is behind.',
    label: 'replica',
    read: ({ replicas }) => replicas.filter(({ voter }) => voter).map(({ name, lagMs }) => [name, lagMs / 1000]),
  },
  {
    name: 'velo_syncs_total',
    help: 'Full syncs that this member has received.',
    read: ({ fullSyncs }) => fullSyncs,
  },
  {
    name: 'velo_sync_progress_ratio',
    help: 'How far the running full sync has come.',
    read: ({ sync }) => sync?.fraction,
  },
  {
    name: 'velo_sync_received_bytes',
    help: 'What the running full sync has brought.',
    read: ({ sync }) => sync?.bytes,
  },
  {
    name: 'velo_verifications_total',
    help: 'Ranges compared with the source.',
    read: ({ verification }) => verification.rounds,
  },
  {
    name: 'velo_verification_mismatches_total',
    help: 'Differences that comparisons have found.',
    read: ({ verification }) => verification.mismatches,
  },
  {
    name: 'velo_verification_repairs_total',
    help: 'Repairs of such differences.',
    read: ({ verification }) => verification.repairs,
  },
  {
    name: 'velo_verification_duration_seconds',
    help: 'How long the last comparison took.',
    read: ({ verification }) => verification.lastDurationMs / 1000,
  },
  { name: 'velo_disk_full', help: 'Whether writes are refused for want of space.', read: ({ diskFull }) => diskFull },
];
