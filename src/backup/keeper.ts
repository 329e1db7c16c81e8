import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import type { Log } from '../binlog/log.ts';
import type { BaseOrder } from '../peer/admin.ts';
import type { Member } from '../replication/member.ts';
import { HOME_SHARD } from '../sharding/routing/shared-settings.ts';
import type { Shard } from '../sharding/shard.ts';
import type { BackupSpec } from '../spec/backup.ts';
import { Archiver, type Mark } from './archiver.ts';
import { storedBytes } from './catalog.ts';
import type { Head } from './layout.ts';
import { BackupError } from './objects/object-store.ts';
import { type BackupReport, type BaseProgress, STALE_AFTER_MS } from './reports.ts';
import type { Repository } from './repository.ts';
import { readRestoreRecord } from './restore/record.ts';
import { applyRetention } from './retention.ts';
import { nextBase } from './schedule.ts';

const POLL_MS = 100;
const RETRY_MS = 3000;
/** How often retention is applied, and the repository is read again in case somebody has deleted from it. */
const REVIEW_INTERVAL_MS = 3_600_000;
/** A backup that nobody has asked about for this long is not begun. */
const REQUEST_LAPSES_MS = 60_000;
const MAX_REQUESTS = 64;

export interface BackupTotals {
  archivedBytes: number;
  breaks: number;
  failures: number;
}

export interface KeeperParts {
  readonly member: Member;
  readonly log: Log;
  readonly shard: Shard;
  readonly totals: BackupTotals;
  openRepository(): Promise<Repository>;
  order(member: string, order: BaseOrder): Promise<BaseProgress>;
  note(level: 'info' | 'warn', message: string): void;
}

type Chore = 'archive' | 'base' | 'retention';

/** What a primary does for backups in one epoch, under one spec: it archives, orders bases and applies retention. */
export class Keeper {
  /** What the repository is known to hold. */
  archivedThroughMs: number | undefined;
  readonly sinceMs: number = Date.now();
  private readonly epoch: number;
  private archiver: Archiver | undefined;
  private repository!: Repository;
  private readonly problems: Partial<Record<Chore, string>> = {};
  private readonly requests: Map<string, number> = new Map();
  private running: { readonly name: string; fraction: number } | undefined;
  private failedMember: string | undefined;
  private archiveDueMs: number = 0;
  private resumeDueMs: number = 0;
  private retentionDueMs: number = 0;
  private due: { readonly basis: string; readonly sinceMs: number } | undefined;
  private isStopped: boolean = false;

  constructor(
    private readonly parts: KeeperParts,
    readonly spec: BackupSpec,
  ) {
    this.epoch = parts.member.epoch;
    void this.repeat('archive', () => this.archive());
    void this.repeat('base', () => this.takeBase());
    if (parts.shard.directory.self === HOME_SHARD) void this.repeat('retention', () => this.retain());
  }

  get isCurrent(): boolean {
    const { role, epoch } = this.parts.member;
    return !this.isStopped && role === 'primary' && epoch === this.epoch;
  }

  get lastBaseMs(): number | undefined {
    return this.archiver?.bases.length ? Math.max(...this.archiver.bases.map(({ timeMs }) => timeMs)) : undefined;
  }

  get overdueMs(): number {
    return Math.max(0, Date.now() - (this.due?.sinceMs ?? Infinity));
  }

  report(): BackupReport {
    const { archiver, problems } = this;
    const hasBase = archiver?.bases.some(({ timeline }) => timeline === archiver.head.id) ?? false;
    const baseProblem = problems.base ?? problems.retention;
    return { archiveProblem: problems.archive, baseProblem, hasBase, isStale: this.overdueMs > STALE_AFTER_MS };
  }

  /** Asks for a base of this name, unless there is one. It is repeated to learn how far that has come. */
  request(name: string): BaseProgress {
    const { archivedThroughMs, problems, requests } = this;
    const base = this.archiver?.bases.find((candidate) => candidate.name === name);
    if (base) {
      this.archiveDueMs = this.retentionDueMs = 0;
      return {
        fraction: 1,
        done: { timeMs: base.timeMs, bytes: storedBytes([base]) },
        archivedThroughMs,
        problem: problems.archive,
      };
    }
    if (!requests.has(name) && requests.size >= MAX_REQUESTS)
      throw new BackupError(`${MAX_REQUESTS} backups are waiting already`);
    requests.set(name, Date.now());
    return {
      fraction: this.running?.name === name ? this.running.fraction : 0,
      problem: problems.archive ?? problems.base,
    };
  }

  /** Resolves once what is committed now has been archived, or cannot be. */
  async flush(): Promise<void> {
    const seq = this.parts.member.committedSeq;
    const nowMs = Date.now() - 1;
    while (
      this.isCurrent &&
      !this.problems.archive &&
      ((this.archivedThroughMs ?? 0) < nowMs || this.archiver!.head.last.seq < seq)
    ) {
      this.archiveDueMs = 0;
      await delay(POLL_MS / 5);
    }
  }

  stop(): void {
    this.isStopped = true;
  }

  /** `work` resolves to whether it had anything to do. */
  private async repeat(chore: Chore, work: () => Promise<boolean>): Promise<void> {
    const { totals, note } = this.parts;
    while (this.isCurrent) {
      try {
        if (await work()) this.problems[chore] = undefined;
        await delay(POLL_MS);
      } catch (error) {
        if (!this.isCurrent) return;
        const { message } = error as Error;
        if (this.problems[chore] === undefined)
          note('warn', `Backup (${chore}) failed, and will be tried again: ${message}`);
        this.problems[chore] = message;
        totals.failures++;
        await delay(RETRY_MS);
      }
    }
  }

  private async archive(): Promise<boolean> {
    const { member, log, shard } = this.parts;
    const waiting = member.committedSeq - (this.archiver?.head.last.seq ?? 0);
    // Under heavy writes, the log could be trimmed past the archive within one interval.
    const isPressing = log.base.seq > 0 && waiting * 4 > log.lastSeq - log.base.seq;
    if (Date.now() < this.archiveDueMs && !isPressing && !this.problems.archive) return false;

    const mark = { seq: member.appliedSeq, throughMs: Date.now() - 1, slots: shard.holdings.current.owned };
    if (!(await shard.ledger.confirmed()) || !(await shard.ledger.committed()) || !this.isCurrent) return false;
    this.archiveDueMs = mark.throughMs + this.spec.archiveIntervalSeconds * 1000;
    // After a failure, the repository may not be as it was left.
    if (this.archiver === undefined || this.problems.archive || Date.now() > this.resumeDueMs) {
      this.archiver = await this.resume(mark);
      this.resumeDueMs = Date.now() + REVIEW_INTERVAL_MS;
    }
    await this.archiver.archive(mark);
    this.archivedThroughMs = this.archiver.head.throughMs;
    return true;
  }

  private async resume(mark: Mark): Promise<Archiver> {
    const { member, log, shard, totals, note } = this.parts;
    // Part of a restore is no state to go back to.
    const isWhole = log.base.seq === 0 && readRestoreRecord(shard.ledger.system) === undefined;
    const parts = {
      repository: (this.repository = await this.parts.openRepository()),
      log,
      shard: shard.directory.self,
      lineage: member.assignment!.lineage,
      checkTenure: () => this.checkTenure(),
      onArchived: (bytes: number) => (totals.archivedBytes += bytes),
      onBreak: ({ cause }: Head) => {
        totals.breaks++;
        note('warn', `The archived log has a ${cause}, and goes on from a new backup.`);
      },
    };
    return Archiver.resume(parts, mark, isWhole ? 0 : mark.seq);
  }

  private async takeBase(): Promise<boolean> {
    const { archiver } = this;
    if (archiver === undefined) return false;
    const name = this.wantedName(archiver);
    if (name === undefined) return true;
    if (this.problems.archive) return false;

    const { member, shard, note } = this.parts;
    const shardCount = Math.max(1, shard.directory.shards.length);
    const order = { id: randomUUID(), name, timeline: archiver.head.id, shardCount, minSeq: member.appliedSeq };
    const taker = await this.carryOut(order);
    const bases = await this.repository.bases(order.timeline);
    this.archiver!.bases.push(...bases.filter((base) => base.name === name));
    this.archiveDueMs = 0;
    // The other shards' bases of this backup are likely to be done by then.
    this.retentionDueMs = Date.now() + (shardCount > 1 ? 2000 * this.spec.archiveIntervalSeconds : 0);
    note('info', `Backup ${name} has been taken from ${taker}.`);
    return true;
  }

  private wantedName({ head, bases }: Archiver): string | undefined {
    const nowMs = Date.now();
    const basis = `${head.id} ${bases.length}`;
    if (this.due?.basis !== basis)
      this.due = { basis, sinceMs: nextBase(this.spec.schedule, head, bases, nowMs).sinceMs };
    for (const [name, askedMs] of this.requests) {
      if (nowMs - askedMs <= REQUEST_LAPSES_MS && !bases.some((base) => base.name === name)) return name;
      this.requests.delete(name);
    }
    return this.due.sinceMs <= nowMs ? nextBase(this.spec.schedule, head, bases, nowMs).name : undefined;
  }

  /** The primary takes the base itself only if it has no replica to turn to. */
  private async carryOut(order: BaseOrder): Promise<string> {
    const { member } = this.parts;
    const replicas = member.replicas().filter(({ name, voter }) => voter && name !== this.failedMember);
    const taker = replicas.toSorted((a, b) => a.lagEntries - b.lagEntries)[0]?.name ?? member.name;
    const running = (this.running = { name: order.name, fraction: 0 });
    this.failedMember = taker;
    for (;;) {
      this.checkTenure();
      const { fraction, problem, done } = await this.parts.order(taker, order);
      if (problem) throw new BackupError(problem);
      running.fraction = fraction;
      if (done) break;
      await delay(2 * POLL_MS);
    }
    this.failedMember = undefined;
    return taker;
  }

  private async retain(): Promise<boolean> {
    if (this.archivedThroughMs === undefined || this.problems.archive || Date.now() < this.retentionDueMs) return false;
    this.retentionDueMs = Date.now() + REVIEW_INTERVAL_MS;
    await applyRetention(this.repository, this.spec.retention, Date.now()).catch((error: Error) => {
      this.retentionDueMs = 0;
      throw new BackupError(`old backups cannot be deleted: ${error.message}`);
    });
    return true;
  }

  private checkTenure(): void {
    if (!this.isCurrent) throw new BackupError('this member is no longer the primary');
  }
}
