import assert from 'node:assert';
import { type Disk, isDiskFull } from '../io/disk.ts';
import { type LogPosition, ORIGIN } from '../io/log-position.ts';
import { type Batch, decodeEntries, joinBatches } from './batch.ts';
import type { Entry } from './entry.ts';
import { listLogFiles, LogFile, logFileName } from './log-file.ts';
import { Tail } from './tail.ts';

export const DEFAULT_LOG_FILE_BYTES: number = 32 * 1024 * 1024;
export const SEGMENT_BYTES: number = 256 * 1024;
/** Twice the longest string, and within what a frame's 32-bit offsets can name. */
export const MAX_ENTRY_BYTES: number = 1024 * 1024 * 1024;

export interface LogOptions {
  /** A file is closed at the first sync that finds it this long. */
  readonly fileBytes?: number;
}

export interface Retention {
  readonly maxBytes: number;
  /** Files with nothing newer than this are removed, whatever the log's size. */
  readonly oldestTimeMs: number;
}

/**
 * A shard's log on one member: write-ahead log and binlog in one.
 *
 * Its files form a chain, newest to oldest. Rotating, dropping a tail and starting afresh are all the same atomic step:
 * a new file appears, and its header says what comes before it.
 */
export class Log {
  /** Entries up to this one survive a power cut. */
  syncedSeq: number = 0;
  fileBytes: number;
  private lastEntry: LogPosition = ORIGIN;
  private lastTimeMs: number = 0;
  /** The first entry of each epoch after `base`. */
  private epochStarts: LogPosition[] = [];
  private files: LogFile[] = [];
  private tail: Tail = new Tail();
  private work: Promise<unknown> = Promise.resolve();
  private nextSync: Promise<void> | undefined;
  private isStartingFile: boolean = false;
  private isRewinding: boolean = false;
  /** Once a sync has failed, the kernel may have dropped the data and would report success next time. */
  private failure: Error | undefined;

  /** Throws UnreadableFileError, having changed nothing, if a header or the newest file is damaged. */
  static async open(disk: Disk, options: LogOptions = {}): Promise<Log> {
    const log = new Log(disk, options);
    await log.recover();
    return log;
  }

  private constructor(
    private readonly disk: Disk,
    options: LogOptions,
  ) {
    this.fileBytes = options.fileBytes ?? DEFAULT_LOG_FILE_BYTES;
  }

  /** The entry before the oldest that can be read. */
  get base(): LogPosition {
    return this.files[0].header.base;
  }

  /** The last entry appended, synced or not; `base` if there is none. */
  get last(): LogPosition {
    return { epoch: this.lastEntry.epoch, seq: this.lastEntry.seq };
  }

  get lastSeq(): number {
    return this.lastEntry.seq;
  }

  get bytes(): number {
    return this.files.reduce((total, file) => total + file.bytes, 0);
  }

  /** What `append` is holding in memory. */
  get unwrittenBytes(): number {
    return this.tail.unwrittenBytes;
  }

  /** Copies an entry into memory, where `read` finds it at once. It reaches the disk at the next `write` or `sync`. */
  append(entry: Entry): void {
    assert(!this.isRewinding, 'nothing may be appended while the log drops entries');
    assert(entry.seq === this.lastEntry.seq + 1 && entry.epoch >= this.lastEntry.epoch, 'log entries come in order');
    assert(entry.payload.length <= MAX_ENTRY_BYTES, 'a log entry is at most MAX_ENTRY_BYTES');
    this.tail.add(entry);
    this.noteLast(entry);
  }

  /**
   * Hands appended entries to the kernel, so that they survive a crash of this process; during a change of file they
   * wait for the next `sync`. If the disk is full it throws, keeps them, and can be called again.
   */
  write(): void {
    if (this.failure !== undefined) throw this.failure;
    if (this.isStartingFile) return;
    for (let batch = this.tail.nextUnwritten(); batch !== undefined; batch = this.tail.nextUnwritten()) {
      this.newest.write(batch);
      this.tail.markWritten();
    }
  }

  /**
   * Makes everything appended so far survive a power cut. Calls that arrive during one fsync share the next. After a
   * full disk it can be called again; after a failed fsync it always rejects.
   */
  sync(): Promise<void> {
    this.nextSync ??= this.inTurn(async () => {
      this.nextSync = undefined;
      await this.syncNewest();
      if (this.newest.bytes >= this.fileBytes) await this.rotate();
    });
    return this.nextSync;
  }

  /**
   * Whole entries from `fromSeq` on: about `maxBytes` of them, and at least one. Undefined past the end. `fromSeq` must
   * be after `base`. Throws UnreadableFileError if they are damaged.
   */
  read(fromSeq: number, maxBytes: number = SEGMENT_BYTES): Batch | undefined {
    if (fromSeq > this.lastEntry.seq) return undefined;
    assert(fromSeq > this.base.seq, 'only retained entries can be read');
    const batches = this.tail.read(fromSeq) ?? this.files[this.indexOfFile(fromSeq)].read(fromSeq);
    return joinBatches(batches, maxBytes);
  }

  /** Every entry from `fromSeq` to the end, read as they are asked for. */
  *entries(fromSeq: number): Generator<Entry> {
    for (let batch = this.read(fromSeq); batch !== undefined; batch = this.read(batch.lastSeq + 1)) {
      yield* decodeEntries(batch.data);
    }
  }

  /** The epoch of an entry from `base` to `last`. */
  epochAt(seq: number): number | undefined {
    if (seq < this.base.seq || seq > this.lastEntry.seq) return undefined;
    return (this.epochStarts.findLast((start) => start.seq <= seq) ?? this.base).epoch;
  }

  /**
   * The last entry whose epoch and seq are both at most those of `position`: the latest that a log which ends there
   * could share with this one. Undefined if that is before `base`.
   */
  floor(position: LogPosition): LogPosition | undefined {
    const later = this.epochStarts.find((start) => start.epoch > position.epoch);
    const seq = Math.min(position.seq, later === undefined ? this.lastEntry.seq : later.seq - 1);
    const epoch = this.epochAt(seq);
    return epoch === undefined || epoch > position.epoch ? undefined : { epoch, seq };
  }

  /** Durably drops the entries after `seq`, which is from `base` to `last`. Append only once it has finished. */
  truncateAfter(seq: number): Promise<void> {
    return this.rewind(async () => {
      const epoch = this.epochAt(seq);
      assert(epoch !== undefined, 'the log can be cut only at an entry that it retains');
      await this.syncNewest();
      if (seq < this.lastEntry.seq) await this.restartAt({ epoch, seq }, this.indexOfFile(seq) + 1);
    });
  }

  /** Durably drops every entry, and goes on after `base`: a snapshot stands for all up to there. */
  reset(base: LogPosition): Promise<void> {
    return this.rewind(() => this.restartAt(base, 0));
  }

  /** Removes the oldest files that retention no longer asks for, but never an entry after `keepAfterSeq`. */
  trim(keepAfterSeq: number, retention: Retention): void {
    if (this.isRewinding || this.isStartingFile) return;
    for (let bytes = this.bytes; this.files.length > 1;) {
      const [oldest, next] = this.files;
      if (oldest.lastSeq > keepAfterSeq) break;
      if (bytes <= retention.maxBytes && next.header.baseTimeMs >= retention.oldestTimeMs) break;
      this.disk.remove(logFileName(oldest.number));
      this.files.shift();
      bytes -= oldest.bytes;
    }
    this.epochStarts = this.epochStarts.filter((start) => start.seq > this.base.seq);
  }

  /** Syncs, and closes the file even if that fails. */
  close(): Promise<void> {
    return this.inTurn(() => this.syncNewest().finally(() => this.newest.close()));
  }

  private get newest(): LogFile {
    return this.files[this.files.length - 1];
  }

  /** Which file holds an entry; -1 for `base`. */
  private indexOfFile(seq: number): number {
    return this.files.findLastIndex((file) => file.header.base.seq < seq);
  }

  private noteLast(entry: Entry): void {
    if (entry.epoch !== this.lastEntry.epoch) this.epochStarts.push({ epoch: entry.epoch, seq: entry.seq });
    this.lastEntry = entry;
    this.lastTimeMs = entry.timeMs;
  }

  private async recover(): Promise<void> {
    const numbers = listLogFiles(this.disk);
    if (numbers.length === 0) return this.restartAt(ORIGIN, 0);

    const present = new Set(numbers);
    for (let number = numbers[numbers.length - 1]; present.delete(number); number = this.files[0].header.previous) {
      const file = new LogFile(this.disk, number);
      if (this.files.length > 0) file.lastSeq = this.base.seq;
      this.files.unshift(file);
    }

    this.epochStarts = this.files.slice(1).flatMap((file) => file.header.epochStarts);
    this.lastEntry = this.newest.header.base;
    this.lastTimeMs = this.newest.header.baseTimeMs;
    await this.newest.recover((batch) => decodeEntries(batch.data).forEach((entry) => this.noteLast(entry)));
    // A crash may have come between the newest file's rename and the sync of its name.
    await this.disk.syncNames();
    this.markSynced(this.lastEntry.seq);
    for (const outsideChain of present) this.disk.remove(logFileName(outsideChain));
  }

  private async syncNewest(): Promise<void> {
    this.write();
    const seq = this.newest.lastSeq;
    if (seq === this.syncedSeq) return;
    try {
      await this.newest.sync();
    } catch (cause) {
      throw this.fail(cause);
    }
    this.markSynced(seq);
  }

  private markSynced(seq: number): void {
    this.syncedSeq = seq;
    if (this.lastEntry.seq > seq) return;
    try {
      this.newest.writeEndMark();
    } catch (error) {
      if (!isDiskFull(error)) throw this.fail(error);
    }
  }

  private async rotate(): Promise<void> {
    this.isStartingFile = true;
    try {
      // The next file's header vouches for every entry in this one, including those written during the last fsync.
      await this.syncNewest();
      const seq = this.newest.lastSeq;
      await this.startFile({ epoch: this.epochAt(seq) ?? 0, seq }, this.files.length);
    } catch (error) {
      if (!isDiskFull(error)) throw error;
    } finally {
      this.isStartingFile = false;
    }
  }

  private async restartAt(base: LogPosition, keptFiles: number): Promise<void> {
    const dropped = await this.startFile(base, keptFiles);
    this.epochStarts = this.epochStarts.filter((start) => keptFiles > 0 && start.seq <= base.seq);
    this.lastEntry = base;
    this.syncedSeq = base.seq;
    this.tail = new Tail();
    for (const file of dropped) this.disk.remove(logFileName(file.number));
  }

  /** Links a new file after the first `keptFiles`, and returns the others. */
  private async startFile(base: LogPosition, keptFiles: number): Promise<LogFile[]> {
    if (this.failure !== undefined) throw this.failure;
    const previous: LogFile | undefined = this.files[keptFiles - 1];
    const afterSeq = previous?.header.base.seq ?? base.seq;
    const epochStarts = this.epochStarts.filter(({ seq }) => seq > afterSeq && seq <= base.seq);
    const header = { previous: previous?.number ?? 0, base, baseTimeMs: this.lastTimeMs, epochStarts };
    const number = (this.files.at(-1)?.number ?? 0) + 1;

    const file = await LogFile.create(this.disk, number, header).catch((error: unknown) => {
      // If the file did appear, recovery would follow it, and drop whatever was then added to the old one.
      throw isDiskFull(error) && !this.disk.exists(logFileName(number)) ? error : this.fail(error);
    });
    this.files.at(-1)?.close();
    if (previous !== undefined) previous.lastSeq = base.seq;
    return this.files.splice(keptFiles, Infinity, file);
  }

  private rewind(action: () => Promise<void>): Promise<void> {
    assert(!this.isRewinding, 'the log drops one run of entries at a time');
    this.isRewinding = true;
    return this.inTurn(() => action().finally(() => (this.isRewinding = false)));
  }

  private inTurn(action: () => Promise<void>): Promise<void> {
    const result = this.work.then(action);
    // The caller gets the rejection through `result`; the queue only needs to know that the turn is over.
    this.work = result.catch(() => undefined);
    return result;
  }

  private fail(cause: unknown): Error {
    const detail = cause instanceof Error ? cause.message : String(cause);
    this.failure = new Error(`The log in ${this.disk.pathOf('')} could not be synced (${detail}). Check the volume.`, {
      cause,
    });
    return this.failure;
  }
}
