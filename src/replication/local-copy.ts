import { decodeEntries, type Batch } from '../binlog/batch.ts';
import { EntryKind, type Entry } from '../binlog/entry.ts';
import type { Log } from '../binlog/log.ts';
import { DecodeError } from '../io/binary.ts';
import { UnreadableFileError } from '../io/disk.ts';
import type { LogPosition } from '../io/log-position.ts';
import type { Store } from '../storage/store.ts';
import { decodeEpochStart } from './epoch-start.ts';
import type { MemberOptions } from './member-options.ts';

export interface CopyListener {
  onAppended(): void;
  onApplied(): void;
  onReleased(): void;
  onAbandon(): void;
  /** `readable` or `damage` changed. */
  onChange(): void;
}

/** A member's log and store, kept in step: which entries are applied, which are committed, and how both go back. */
export class LocalCopy {
  readonly log: Log;
  readonly store: Store;
  appliedSeq: number = 0;
  committedSeq: number = 0;
  releasedSeq: number = 0;
  /** A wrong checksum was met, so the copy must be replaced. */
  damage: Error | undefined;
  /** A snapshot is being written over the store, or over ranges of it. */
  private replacing: boolean = false;
  private rewinding: boolean = false;
  /** An entry failed halfway, so the store shows no entry's state. */
  private torn: boolean = false;
  private held: boolean = false;
  private applyScheduled: boolean = false;
  private pause: { readonly seq: number; readonly onReached: () => void } | undefined;
  /** Entries up to this one cannot be read back from the log. */
  private unreadableSeq: number = 0;
  /** Where the log ended when damage was found after the checkpoint. Only a checkpoint from there on is sure to be past it. */
  suspectSeq: number = 0;
  private stopped: boolean = false;

  constructor(
    private readonly options: Pick<MemberOptions, 'log' | 'store' | 'machine' | 'clock' | 'disk' | 'hooks'>,
    private readonly listener: CopyListener,
  ) {
    this.log = options.log;
    this.store = options.store;
  }

  get halfSynced(): boolean {
    return this.replacing || this.store.transfer !== undefined;
  }

  get readable(): boolean {
    return !this.rewinding && !this.torn && !this.halfSynced;
  }

  async recover(): Promise<void> {
    const { transfer, checkpoint } = this.store;
    if (transfer) {
      if (!this.holds(transfer.at)) await this.log.reset(transfer.at);
      return;
    }
    if (!this.holds(checkpoint)) {
      const detail = `it does not go on from the checkpoint at entry ${checkpoint.seq}`;
      throw new UnreadableFileError(`The log in ${this.options.disk.pathOf('')}`, 'damaged', detail);
    }
    this.appliedSeq = this.committedSeq = this.releasedSeq = checkpoint.seq;
    while (this.canApply()) this.applyBatch();
  }

  holds({ epoch, seq }: LogPosition): boolean {
    return this.log.epochAt(seq) === epoch;
  }

  /** Whether the entries after `position` can be sent to another member. */
  canFeedFrom(position: LogPosition): boolean {
    return this.holds(position) && position.seq >= this.unreadableSeq;
  }

  /** Undefined if the entry has been trimmed away, or is damaged. */
  readForFeed(fromSeq: number): Batch | undefined {
    try {
      return fromSeq > this.log.base.seq ? this.log.read(fromSeq) : undefined;
    } catch (error) {
      if (!(error instanceof UnreadableFileError)) throw error;
      this.options.hooks.note('warn', `${error.path} is damaged. Replicas that need it get a snapshot instead.`);
      this.unreadableSeq = Math.max(this.unreadableSeq, fromSeq);
      if (!this.canReadAfter(this.store.checkpoint.seq)) this.suspectSeq = this.log.lastSeq;
      // The store has these entries, so once it has a checkpoint after them nothing needs the file.
      this.store.snapshot().then(
        (snapshot) => snapshot.release(),
        (cause: Error) => this.options.hooks.note('warn', `No checkpoint could be made: ${cause.message}`),
      );
      return undefined;
    }
  }

  /** Logs an entry of this member's own, whose changes the store already shows. */
  record(epoch: number, kind: EntryKind, payload: Buffer): number {
    const seq = this.log.lastSeq + 1;
    this.log.append({ epoch, seq, timeMs: Math.floor(this.options.clock.wallMs()), kind, payload });
    this.store.markApplied(epoch, seq);
    this.appliedSeq = seq;
    this.listener.onAppended();
    return seq;
  }

  /** Logs a source's entries, none of them of an epoch after `maxEpoch`, and applies them if it can. */
  receive(entries: readonly Entry[], maxEpoch: number): void {
    const hadBacklog = this.appliedSeq < this.log.lastSeq;
    let { epoch, seq } = this.log.last;
    for (const entry of entries) {
      if (entry.seq !== ++seq || entry.epoch < epoch || entry.epoch > maxEpoch) {
        throw new DecodeError(`entry ${entry.seq} of epoch ${entry.epoch} is out of order`);
      }
      epoch = entry.epoch;
    }
    for (const entry of entries) this.log.append(entry);
    this.listener.onAppended();
    if (hadBacklog || !this.canApply()) return this.resumeApplying();
    this.applyEach(() => entries);
  }

  advance(committedSeq: number, releasedSeq: number): void {
    const rose = committedSeq > this.committedSeq || releasedSeq > this.releasedSeq;
    this.committedSeq = Math.max(this.committedSeq, committedSeq);
    this.releasedSeq = Math.max(this.releasedSeq, releasedSeq);
    this.markDurable();
    if (rose) this.listener.onReleased();
  }

  markDurable(): void {
    if (this.readable) this.store.markDurable(Math.min(this.committedSeq, this.log.syncedSeq, this.appliedSeq));
  }

  /** Works off the entries that are logged and not applied, a batch in each turn, as fast as the store flushes. */
  resumeApplying(): void {
    if (this.applyScheduled || !this.canApply()) return;
    this.applyScheduled = true;
    this.options.clock.soon(() => {
      this.applyScheduled = false;
      if (this.canApply()) this.applyBatch();
      this.resumeApplying();
    });
  }

  /** Applies the whole log now, however congested the store is: a new primary cannot commit, and so flush, before. */
  applyAll(): void {
    while (this.readable && this.appliedSeq < this.log.lastSeq) this.applyBatch();
  }

  /** Applies no entry after `seq` until `unpause`, and calls back when the store stands exactly there. */
  pauseAt(seq: number, onReached: () => void): void {
    this.pause = { seq, onReached };
    if (this.appliedSeq === seq) onReached();
  }

  unpause(): void {
    this.pause = undefined;
    this.resumeApplying();
  }

  /** Keeps the store as it is for a reader that takes several turns. */
  hold(isHeld: boolean): void {
    this.held = isHeld;
    this.resumeApplying();
  }

  /** Drops the uncommitted entries after `seq`. */
  async dropAfter(seq: number): Promise<void> {
    await this.log.truncateAfter(seq);
    this.releasedSeq = Math.min(this.releasedSeq, seq);
    this.unreadableSeq = Math.min(this.unreadableSeq, seq);
    this.suspectSeq = Math.min(this.suspectSeq, seq);
    if (this.appliedSeq <= seq || this.halfSynced) return;

    this.rewinding = true;
    this.withdraw();
    await this.store.rollBack();
    this.rewinding = false;
    this.restart();
  }

  /** Takes the store out of service for a transfer. */
  beginReplacing(): void {
    this.replacing = true;
    this.withdraw();
  }

  /** The store is empty, and the log must go on from the snapshot that will fill it. */
  async startOverAt(position: LogPosition): Promise<void> {
    this.damage = undefined;
    this.torn = false;
    this.appliedSeq = this.committedSeq = this.releasedSeq = this.unreadableSeq = this.suspectSeq = 0;
    await this.log.reset(position);
  }

  /** Puts the store back in service, unless the transfer was cut short. */
  endReplacing(): void {
    this.replacing = false;
    if (!this.halfSynced) this.restart();
  }

  /** After a transfer broke off. If the disk was at fault, the store may show more than it has saved. */
  async cancelReplacing(diskFailed: boolean): Promise<void> {
    if (!this.replacing) return;
    if (diskFailed) await this.store.rollBack();
    this.endReplacing();
  }

  noteDamage(error: Error): void {
    if (this.damage) return;
    this.damage = error;
    this.options.hooks.note('warn', error.message);
    this.listener.onChange();
  }

  stop(): void {
    this.stopped = true;
  }

  private canReadAfter(seq: number): boolean {
    try {
      for (let next = seq + 1; next <= this.log.lastSeq;) next = (this.log.read(next) as Batch).lastSeq + 1;
      return true;
    } catch (error) {
      if (!(error instanceof UnreadableFileError)) throw error;
      return false;
    }
  }

  private withdraw(): void {
    this.listener.onAbandon();
    this.listener.onChange();
  }

  private restart(): void {
    this.appliedSeq = this.store.checkpoint.seq;
    this.committedSeq = Math.max(this.committedSeq, this.appliedSeq);
    this.releasedSeq = Math.max(this.releasedSeq, this.appliedSeq);
    this.resumeApplying();
    this.listener.onChange();
  }

  private canApply(): boolean {
    const limit = Math.min(this.log.lastSeq, this.pause?.seq ?? Infinity);
    return this.appliedSeq < limit && this.readable && !this.store.congested && !this.held && !this.stopped;
  }

  private applyBatch(): void {
    this.applyEach(() => decodeEntries((this.log.read(this.appliedSeq + 1) as Batch).data));
  }

  private applyEach(read: () => readonly Entry[]): void {
    try {
      for (const entry of read()) {
        if (this.appliedSeq === this.pause?.seq) break;
        this.apply(entry);
        if (entry.seq === this.pause?.seq) this.pause.onReached();
      }
    } catch (error) {
      // An effect that does not fit shows that this copy differs, just as a wrong checksum does.
      this.torn = true;
      this.noteDamage(error as Error);
      return this.listener.onChange();
    }
    this.markDurable();
    this.listener.onApplied();
  }

  private apply(entry: Entry): void {
    if (entry.kind === EntryKind.epochStart) this.store.setSeed(decodeEpochStart(entry.payload).seed);
    else this.options.machine.apply(entry.payload);
    this.store.markApplied(entry.epoch, entry.seq);
    this.appliedSeq = entry.seq;
  }
}
