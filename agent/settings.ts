import { DEFAULT_LOG_FILE_BYTES } from '../src/binlog/log.ts';
import type { ReplicationSettings } from '../src/replication/settings.ts';
import { type AgentSettings, parseAgentSettings } from '../src/spec/agent-settings.ts';
import { parseQuantity } from '../src/spec/quantity.ts';
import type { StoreOptions } from '../src/storage/store.ts';
import { LiveFile, readText } from './live-file.ts';
import type { Logger } from './log.ts';
import { storeBudgetBytes } from './memory.ts';

export type LiveSettings = Pick<LiveFile<AgentSettings>, 'current' | 'follow'>;

/** With no file, the spec's defaults. */
export function loadSettings(file: string | undefined, log: Logger): LiveSettings {
  if (file !== undefined) return LiveFile.of(file, log, readText, parseAgentSettings);
  const current = parseAgentSettings('{}');
  return { current, follow: (listener) => listener(current) };
}

/** These apply while the member runs. */
export function replicationSettings({
  durability,
  failover,
  replication,
  storage,
}: AgentSettings): ReplicationSettings {
  return {
    durability,
    topology: replication.topology,
    downAfterMs: failover.downAfterMs,
    maxLagMs: failover.maxLagMs,
    maxLagEntries: failover.maxLagEntries ?? 0,
    maxStalenessMs: replication.replicaReads === 'local' ? replication.maxStalenessMs : 0,
    logRetentionBytes: parseQuantity(storage.logRetention.size),
    logRetentionMs: storage.logRetention.hours * 3_600_000,
    syncBytesPerSecond: parseQuantity(replication.syncBytesPerSecond),
    verifyIntervalMs: replication.verification.intervalSeconds * 1000,
    verifyBytesPerSecond: parseQuantity(replication.verification.bytesPerSecond),
  };
}

/** The log is trimmed a file at a time, so a short retention needs short files. */
export function logFileBytes({ storage }: AgentSettings): number {
  return Math.min(parseQuantity(storage.logRetention.size) / 4, DEFAULT_LOG_FILE_BYTES);
}

/** These apply from the next start. */
export function storeOptions({ storage }: AgentSettings, memoryLimitBytes: number): StoreOptions {
  return {
    worker: true,
    memoryBytes: storeBudgetBytes(memoryLimitBytes),
    inlineBytes: storage.inlineThresholdBytes,
    segmentBytes: parseQuantity(storage.segmentSize),
    compression: storage.compression === 'zstd',
  };
}
