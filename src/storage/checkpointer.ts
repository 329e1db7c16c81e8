import type { Cancel, Clock } from '../io/clock.ts';
import type { LogPosition } from '../io/log-position.ts';
import type { Background } from './background/background.ts';
import type { Choice } from './dictionaries/choices.ts';
import type { Checkpoint, StoreState } from './disk/checkpoint.ts';
import { type FlushTotals, prepareJob } from './flush/job.ts';
import type { Layers } from './layers.ts';
import type { Generation } from './memory/generation.ts';
import type { MemoryBudget } from './settings.ts';

/** A generation is also frozen after this many changes, which bounds the replay when the same keys change over and over. */
const MAX_CHANGES = 400_000;
/** And after this long, so that a quiet store returns space and lets its log be cut. */
export const CHECKPOINT_INTERVAL_MS = 10_000;
export const RETRY_MS = 1000;
/** Small generations are frozen for snapshots. Past this many, flushing has stalled and writers wait. */
const MAX_FROZEN = 8;

interface Waiter {
  resolve(checkpoint: Checkpoint): void;
  reject(error: Error): void;
}

interface Frozen {
  readonly generation: Generation;
  readonly state: StoreState;
  /** Whether it replaces all that is on the disk, without reading any of it. */
  readonly fresh: boolean;
  readonly waiters: Waiter[];
}

export interface CheckpointerOwner {
  /** The dictionaries for the values of a flush that is about to start. */
  choices(): Choice[];
  progress(): void;
  failed(error: Error): void;
}

/** Decides when generations are frozen and flushed, and which checkpoints the disk keeps. */
export class Checkpointer {
  failure: Error | undefined = undefined;
  checkpoints: number = 0;
  totals: FlushTotals = { writtenBytes: 0, compressionInputBytes: 0, compressionOutputBytes: 0 };
  private appliedEpoch!: number;
  private appliedSeq!: number;
  private durableSeq!: number;
  /** How many of the active generation's changes are part of applied entries. */
  private markedChanges: number = 0;
  private readonly frozen: Frozen[] = [];
  /** They wait for the active generation, which is frozen as soon as the running entry has been applied. */
  private readonly waiters: Waiter[] = [];
  private readonly pins: Map<number, number> = new Map();
  private needsTidying: boolean = false;
  private running: Promise<void> | undefined = undefined;
  private cancelInterval: Cancel | undefined = undefined;
  private cancelRetry: Cancel | undefined = undefined;
  private isOverdue: boolean = false;
  private closed: boolean = false;

  constructor(
    private readonly layers: Layers,
    private readonly background: Background,
    private readonly budget: MemoryBudget,
    private readonly clock: Clock,
    private readonly owner: CheckpointerOwner,
  ) {
    this.standAt(layers.checkpoint.at);
  }

  get applied(): LogPosition {
    return { epoch: this.appliedEpoch, seq: this.appliedSeq };
  }

  get congested(): boolean {
    if (this.frozen.length === 0) return false;
    return this.frozen.length > MAX_FROZEN || this.layers.unflushedBytes >= 2 * this.budget.generationBytes;
  }

  get strained(): boolean {
    if (this.frozen.length === 0) return false;
    return this.frozen.length >= MAX_FROZEN || this.layers.unflushedBytes >= 1.5 * this.budget.generationBytes;
  }

  markApplied(epoch: number, seq: number): void {
    const { active } = this.layers;
    this.appliedEpoch = epoch;
    this.appliedSeq = seq;
    this.markedChanges = active.changes;

    const isFull = active.bytes >= this.budget.generationBytes;
    const isStale = (this.isOverdue || active.changes >= MAX_CHANGES) && this.frozen.length === 0;
    if (isFull || isStale || this.waiters.length > 0) this.freeze();
    else if (this.cancelInterval === undefined) this.startInterval();
  }

  markDurable(seq: number): void {
    this.durableSeq = Math.max(this.durableSeq, seq);
    if (this.frozen.length > 0) this.run();
  }

  /** Takes the state to be that of an entry which needs no log: it came whole from a snapshot. */
  standAt(at: LogPosition): void {
    this.appliedEpoch = at.epoch;
    this.appliedSeq = at.seq;
    this.durableSeq = at.seq;
    this.markedChanges = this.layers.active.changes;
  }

  /** The checkpoint at the last applied entry, once there is one. The caller must unpin it. */
  pinApplied(fresh: boolean = false): Promise<Checkpoint> {
    return new Promise((resolve, reject) => {
      const last = this.frozen.at(-1);
      if (this.closed) reject(new Error('the store is closed'));
      else if (fresh || !this.isUnchanged()) this.wait({ resolve, reject }, fresh);
      else if (last === undefined) resolve(this.pin(this.layers.checkpoint));
      else last.waiters.push({ resolve, reject });
    });
  }

  /** Resolves once the store is not congested. */
  async relief(): Promise<void> {
    while (this.congested) {
      this.unpin(await new Promise<Checkpoint>((resolve, reject) => this.frozen[0].waiters.push({ resolve, reject })));
    }
  }

  pin(checkpoint: Checkpoint): Checkpoint {
    this.pins.set(checkpoint.number, (this.pins.get(checkpoint.number) ?? 0) + 1);
    return checkpoint;
  }

  unpin({ number }: Checkpoint): void {
    const left = this.pins.get(number)! - 1;
    if (left > 0) this.pins.set(number, left);
    else this.pins.delete(number);
    if (left > 0 || number === this.layers.checkpoint.number) return;
    this.needsTidying = true;
    this.run();
  }

  async rollBack(): Promise<void> {
    this.durableSeq = -1;
    while (this.running !== undefined) await this.running;
    this.abandon(new Error('the entry that the snapshot was to stand at has been rolled back'));
    this.layers.resetTo(this.layers.checkpoint);
    this.standAt(this.layers.checkpoint.at);
    this.failure = undefined;
    this.owner.progress();
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.running;
    this.abandon(new Error('the store is closed'));
  }

  private wait(waiter: Waiter, fresh: boolean): void {
    this.waiters.push(waiter);
    if (this.markedChanges === this.layers.active.changes) this.freeze(fresh);
  }

  private isUnchanged(): boolean {
    const { at } = this.frozen.at(-1)?.state ?? this.layers.checkpoint;
    return this.layers.active.changes === 0 && at.seq === this.appliedSeq && at.epoch === this.appliedEpoch;
  }

  private startInterval(): void {
    if (this.closed) return;
    this.cancelInterval = this.clock.after(CHECKPOINT_INTERVAL_MS, () => {
      this.isOverdue = true;
      this.freezeIfOverdue();
    });
  }

  private freezeIfOverdue(): void {
    const isWanted = this.isOverdue || this.layers.checkpoint.cleared.length > 0;
    if (isWanted && this.frozen.length === 0 && this.markedChanges === this.layers.active.changes) this.freeze();
  }

  private freeze(fresh: boolean = false): void {
    const { active, seed, spaces, transfer } = this.layers;
    const state = { at: this.applied, seed, transfer, spaces: spaces.map((space) => ({ ...space })) };
    this.frozen.push({ generation: active, state, fresh, waiters: this.waiters.splice(0) });
    this.layers.startGeneration();
    this.markedChanges = 0;
    this.stopInterval();
    this.run();
  }

  private stopInterval(): void {
    this.cancelInterval?.();
    this.cancelInterval = undefined;
    this.isOverdue = false;
  }

  private hasWork(): boolean {
    if (this.closed || this.cancelRetry !== undefined) return false;
    return this.needsTidying || (this.frozen.length > 0 && this.frozen[0].state.at.seq <= this.durableSeq);
  }

  private run(): void {
    if (this.running !== undefined || !this.hasWork()) return;
    // Never inside the caller's own call: a listener could find the store in the middle of it.
    this.running = Promise.resolve().then(async () => {
      while (this.hasWork()) await this.step();
      this.running = undefined;
    });
  }

  private async step(): Promise<void> {
    const hadFailed = this.failure !== undefined;
    const isTidying = this.needsTidying;
    try {
      await (isTidying ? this.tidy() : this.flush(this.frozen[0]));
      if (isTidying && (!hadFailed || this.frozen.length > 0)) return;
      this.failure = undefined;
    } catch (error) {
      this.fail(error as Error);
    }
    this.owner.progress();
  }

  private async tidy(): Promise<void> {
    this.needsTidying = false;
    await this.background.keepOnly([this.layers.checkpoint.number, ...this.pins.keys()]);
  }

  private async flush({ generation, state, fresh, waiters }: Frozen): Promise<void> {
    const base = fresh ? undefined : this.layers.checkpoint.number;
    const { job, links } = prepareJob(generation, { base, state, choices: this.owner.choices() });
    const { checkpoint, pages, groups, totals } = await this.background.flush(job);

    for (const [index, link] of links.entries()) this.layers.pages.settle(link, pages[index]);
    this.layers.reader.indexes.forget(groups);
    this.layers.advanceTo(checkpoint);
    this.frozen.shift();
    this.checkpoints++;
    this.totals = {
      writtenBytes: this.totals.writtenBytes + totals.writtenBytes,
      compressionInputBytes: this.totals.compressionInputBytes + totals.compressionInputBytes,
      compressionOutputBytes: this.totals.compressionOutputBytes + totals.compressionOutputBytes,
    };
    this.needsTidying = true;
    for (const waiter of waiters) waiter.resolve(this.pin(checkpoint));
    this.freezeIfOverdue();
  }

  /** Nothing is lost: the generation stays frozen, and a retry writes every block again. */
  private fail(error: Error): void {
    this.failure = error;
    this.needsTidying = true;
    this.rejectWaiters(error);
    this.owner.failed(error);
    if (this.closed) return;
    this.cancelRetry = this.clock.after(RETRY_MS, () => {
      this.cancelRetry = undefined;
      this.run();
    });
  }

  private abandon(reason: Error): void {
    this.rejectWaiters(reason);
    this.frozen.length = 0;
    this.stopInterval();
    this.cancelRetry?.();
    this.cancelRetry = undefined;
  }

  private rejectWaiters(reason: Error): void {
    for (const { waiters } of [...this.frozen, { waiters: this.waiters }]) {
      for (const waiter of waiters.splice(0)) waiter.reject(reason);
    }
  }
}
