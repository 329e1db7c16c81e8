import type { Log } from '../binlog/log.ts';
import type { Clock } from '../io/clock.ts';
import { isDiskFull } from '../io/disk.ts';
import { TICK_MS } from './timing.ts';

export interface CommitListener {
  /** This turn's entries are with the kernel, or the disk is full: either way they can be sent on. */
  onWritten(): void;
  onSynced(durationMs: number): void;
  onDiskFull(): void;
  onFailure(error: Error): void;
  /** The least time from the start of one fsync to the next: 0 while replies wait for them. */
  syncIntervalMs(): number;
}

/** Writes the entries of one turn of the event loop together, and keeps one fsync going while any are unsynced. */
export class GroupCommit {
  /** How long the log has had entries to sync without getting any further. */
  stalledMs: number = 0;
  private scheduled: boolean = false;
  private syncing: boolean = false;
  private stopped: boolean = false;
  private resting: boolean = false;

  constructor(
    private readonly log: Log,
    private readonly clock: Clock,
    private readonly listener: CommitListener,
  ) {}

  schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.clock.soon(this.write);
  }

  /** Tries again after a full disk. */
  tick(): void {
    if (this.log.syncedSeq >= this.log.lastSeq) {
      this.stalledMs = 0;
      return;
    }
    this.stalledMs += TICK_MS;
    if (!this.syncing) this.schedule();
  }

  stop(): void {
    this.stopped = true;
  }

  private readonly write = (): void => {
    this.scheduled = false;
    if (this.stopped) return;
    try {
      this.log.write();
      this.sync();
    } catch (error) {
      this.handle(error as Error);
    }
    this.listener.onWritten();
  };

  private sync(): void {
    if (this.syncing || this.resting || this.stopped || this.log.syncedSeq >= this.log.lastSeq) return;
    this.syncing = true;
    this.rest(this.listener.syncIntervalMs());
    const startedAtMs = this.clock.monotonicMs();
    this.log.sync().then(
      () => {
        this.syncing = false;
        this.stalledMs = 0;
        this.sync();
        if (!this.stopped) this.listener.onSynced(this.clock.monotonicMs() - startedAtMs);
      },
      (error: Error) => {
        this.syncing = false;
        this.handle(error);
      },
    );
  }

  private rest(durationMs: number): void {
    if (durationMs === 0) return;
    this.resting = true;
    this.clock.after(durationMs, () => {
      this.resting = false;
      this.sync();
    });
  }

  private handle(error: Error): void {
    if (this.stopped) return;
    if (isDiskFull(error)) this.listener.onDiskFull();
    else this.listener.onFailure(error);
  }
}
