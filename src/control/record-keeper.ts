import type { Clock } from '../io/clock.ts';
import {
  type ClusterRecord,
  decodeRecord,
  encodeRecord,
  RECORD_FORMAT,
  type RecordStore,
  type ShardRecord,
} from './record.ts';

/** Members tell of each other controller's steps, so this only bounds how long a deleted record goes unnoticed. */
const REFRESH_MS = 5000;
const RETRY_MS = 250;

/** A controller's copy of the record, with at most one request to the store under way. */
export class RecordKeeper {
  /** Undefined until the first read; without shards if there is no record. */
  record: ClusterRecord | undefined;
  /** When the request began that last confirmed the copy, and when it ended. */
  askedAtMs: number = -Infinity;
  answeredAtMs: number = -Infinity;
  /** Why the last request failed. */
  error: Error | undefined;
  private version: string | undefined;
  private busy: boolean = false;
  private stale: boolean = true;
  private retryAtMs: number = -Infinity;

  constructor(
    private readonly store: RecordStore,
    private readonly clock: Clock,
    private readonly onSettled: (error: Error | undefined) => void,
  ) {}

  get shards(): readonly ShardRecord[] | undefined {
    return this.record?.shards;
  }

  /** Whether a write based on `shards` has a chance. */
  get writable(): boolean {
    return !this.busy && !this.stale;
  }

  /** Reads the record if the copy is old, is known to be stale, or is `doubted`. */
  refresh(doubted: boolean): void {
    const now = this.clock.monotonicMs();
    if (this.busy || now < this.retryAtMs) return;
    if (!this.stale && !doubted && now - this.answeredAtMs < REFRESH_MS) return;

    void this.request(async () => {
      const stored = await this.store.read();
      this.record = stored ? decodeRecord(stored.text) : { format: RECORD_FORMAT, shards: [] };
      this.version = stored?.version;
      return true;
    });
  }

  /** Replaces or adds the records of some shards, unless another controller has written since the copy was made. */
  write(changed: readonly ShardRecord[], onWritten: () => void): void {
    const kept = (this.shards ?? []).filter(({ shard }) => !changed.some((record) => record.shard === shard));
    const shards = [...kept, ...changed].sort((a, b) => a.shard - b.shard);
    this.replace({ ...this.record, format: RECORD_FORMAT, shards }, onWritten);
  }

  /** As `write`, for the whole record. */
  replace(record: ClusterRecord, onWritten: () => void): void {
    void this.request(async () => {
      const version = await this.store.compareAndSwap(this.version, encodeRecord(record));
      if (version === undefined) return false;
      this.record = record;
      this.version = version;
      onWritten();
      return true;
    });
  }

  private async request(confirmCopy: () => Promise<boolean>): Promise<void> {
    const askedAtMs = this.clock.monotonicMs();
    this.busy = true;
    try {
      this.stale = !(await confirmCopy());
      this.error = undefined;
    } catch (error) {
      this.stale = true;
      this.error = error as Error;
      this.retryAtMs = this.clock.monotonicMs() + RETRY_MS;
    }
    if (!this.stale) {
      this.askedAtMs = askedAtMs;
      this.answeredAtMs = this.clock.monotonicMs();
    }
    this.busy = false;
    this.onSettled(this.error);
  }
}
