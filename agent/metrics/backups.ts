import type { BackupTotals, Keeper } from '../../src/backup/keeper.ts';
import type { SampledMetric } from './sampled.ts';

export interface BackupFacts {
  /** Only a primary of a cluster with `spec.backup` has one. */
  readonly keeper: Keeper | undefined;
  readonly totals: BackupTotals;
}

export const BACKUP_METRICS: readonly SampledMetric<BackupFacts>[] = [
  {
    name: 'velo_archive_overdue_seconds',
    help: 'On a primary: by how much the archived log is older than the archive interval.',
    read: ({ keeper }) =>
      keeper &&
      Math.max(
        0,
        (Date.now() - (keeper.archivedThroughMs ?? keeper.sinceMs)) / 1000 - keeper.spec.archiveIntervalSeconds,
      ),
  },
  {
    name: 'velo_archive_written_bytes_total',
    help: 'Log written to the repository, compressed.',
    read: ({ totals }) => totals.archivedBytes,
  },
  {
    name: 'velo_archive_gaps_total',
    help: 'Breaks in the archived log, each followed by a new backup.',
    read: ({ totals }) => totals.breaks,
  },
  {
    name: 'velo_backup_last_timestamp_seconds',
    help: "On a primary: the moment of its shard's newest backup.",
    read: ({ keeper }) => keeper?.lastBaseMs && keeper.lastBaseMs / 1000,
  },
  {
    name: 'velo_backup_overdue_seconds',
    help: 'On a primary: for how long a backup of its shard has been due.',
    read: ({ keeper }) => keeper && keeper.overdueMs / 1000,
  },
  {
    name: 'velo_backup_failures_total',
    help: 'Failed attempts to archive, back up or apply retention.',
    read: ({ totals }) => totals.failures,
  },
];
