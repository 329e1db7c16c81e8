import type { ReplicationSettings } from '../../src/replication/settings.ts';

export const DEFAULT_SETTINGS: ReplicationSettings = {
  durability: 'quorum',
  topology: 'star',
  downAfterMs: 2000,
  maxLagMs: 1000,
  maxLagEntries: 0,
  maxStalenessMs: 0,
  logRetentionBytes: 1024 * 1024 * 1024,
  logRetentionMs: 24 * 60 * 60 * 1000,
  syncBytesPerSecond: 64 * 1024 * 1024,
  verifyIntervalMs: 30_000,
  verifyBytesPerSecond: 8 * 1024 * 1024,
};
