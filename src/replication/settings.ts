/** What a person may tune. All of it can change while a member runs. */
export interface ReplicationSettings {
  readonly durability: 'quorum' | 'async';
  readonly topology: 'star' | 'chain';
  /** Silence for this long means that the other end is gone. */
  readonly downAfterMs: number;
  /** Under `async`, how far acknowledgements may run ahead of the majority. */
  readonly maxLagMs: number;
  /** The same bound in entries; 0 for none. */
  readonly maxLagEntries: number;
  /** A replica that was current this recently reads without asking the primary; 0 keeps its reads linearizable. */
  readonly maxStalenessMs: number;
  /** The log is kept up to this size and age, for replicas to catch up from. */
  readonly logRetentionBytes: number;
  readonly logRetentionMs: number;
  /** What one source sends in snapshots, to all receivers together. */
  readonly syncBytesPerSecond: number;
  /** How often a replica compares a tenth of its keys with the primary; 0 for never. */
  readonly verifyIntervalMs: number;
  /** What verification may read, and the scrub of checksums beside it. */
  readonly verifyBytesPerSecond: number;
}

const MAX_SYNC_INTERVAL_MS = 5;

/**
 * Under `async` no reply waits for an fsync, and running them back to back would only take processor time from clients.
 * The pause stays far inside the bound on lag. A bound in entries can be reached in any time, so it allows none.
 */
export function syncIntervalMs({ durability, maxLagMs, maxLagEntries }: ReplicationSettings): number {
  return durability === 'async' && maxLagEntries === 0 ? Math.min(Math.floor(maxLagMs / 100), MAX_SYNC_INTERVAL_MS) : 0;
}
