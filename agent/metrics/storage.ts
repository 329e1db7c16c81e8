import type { DiskSpace } from '../../src/io/disk.ts';
import type { KeyspaceStats } from '../../src/keyspace/journal.ts';
import type { StoreStats } from '../../src/storage/store.ts';
import type { SampledMetric } from './sampled.ts';

export interface StorageFacts {
  readonly store: StoreStats;
  readonly keyspace: Readonly<KeyspaceStats>;
  readonly space: DiskSpace;
  /** Undefined during a full sync. */
  readonly keys: { readonly all: number; readonly expiring: number } | undefined;
  readonly congested: boolean;
  readonly logBytes: number;
  readonly logRetentionBytes: number;
}

export const STORAGE_METRICS: readonly SampledMetric<StorageFacts>[] = [
  { name: 'velo_keys', help: 'Keys in all databases.', read: ({ keys }) => keys?.all },
  { name: 'velo_expiring_keys', help: 'Keys that have an expiry.', read: ({ keys }) => keys?.expiring },
  {
    name: 'velo_expired_keys_total',
    help: 'Keys deleted because their time was up.',
    read: ({ keyspace }) => keyspace.expiredKeys,
  },
  {
    name: 'velo_key_lookups_total',
    help: 'Keys that commands read, by whether they existed.',
    label: 'result',
    read: ({ keyspace }) => Object.entries({ hit: keyspace.hits, miss: keyspace.misses }),
  },
  {
    name: 'velo_cache_lookups_total',
    help: 'Keys looked up in the store, by whether memory had them.',
    label: 'result',
    read: ({ store }) => Object.entries({ hit: store.memoryLookups, miss: store.diskLookups }),
  },
  {
    name: 'velo_store_memory_bytes',
    help: 'Memory held by caches and unflushed changes.',
    read: ({ store }) => store.memoryBytes,
  },
  {
    name: 'velo_flush_backlog_bytes',
    help: 'Changes that no checkpoint holds yet.',
    read: ({ store }) => store.unflushedBytes,
  },
  {
    name: 'velo_flush_congested',
    help: 'Whether writers are waiting for a flush.',
    read: ({ congested }) => congested,
  },
  { name: 'velo_checkpoints_total', help: 'Checkpoints written.', read: ({ store }) => store.checkpoints },
  {
    name: 'velo_store_written_bytes_total',
    help: 'Bytes that flushes have written.',
    read: ({ store }) => store.writtenBytes,
  },
  {
    name: 'velo_store_used_bytes',
    help: 'The part of the data file that is in use.',
    read: ({ store }) => store.usedBytes,
  },
  { name: 'velo_store_file_bytes', help: 'The length of the data file.', read: ({ store }) => store.fileBytes },
  {
    name: 'velo_compression_dictionaries',
    help: 'Dictionaries learnt from the data.',
    read: ({ store }) => store.dictionaries,
  },
  {
    name: 'velo_compression_input_bytes_total',
    help: 'Long values and tree pages that flushes have stored, before compression.',
    read: ({ store }) => store.compressionInputBytes,
  },
  {
    name: 'velo_compression_output_bytes_total',
    help: 'The same, after compression.',
    read: ({ store }) => store.compressionOutputBytes,
  },
  { name: 'velo_log_bytes', help: 'The size of the retained log.', read: ({ logBytes }) => logBytes },
  {
    name: 'velo_log_retention_bytes',
    help: 'The size that the log is kept to.',
    read: ({ logRetentionBytes }) => logRetentionBytes,
  },
  { name: 'velo_disk_size_bytes', help: 'The size of the volume.', read: ({ space }) => space.totalBytes },
  { name: 'velo_disk_free_bytes', help: 'The space left on the volume.', read: ({ space }) => space.freeBytes },
];
