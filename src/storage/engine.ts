import type { Bytes } from '../io/bytes.ts';
import { systemClock } from '../io/clock.ts';
import { type Disk, UnreadableFileError } from '../io/disk.ts';
import type { LogPosition } from '../io/log-position.ts';
import type { Background } from './background/background.ts';
import { Checkpointer } from './checkpointer.ts';
import { type Choice, readChoices } from './dictionaries/choices.ts';
import { Sampler } from './dictionaries/sampler.ts';
import { type Checkpoint, estimateSize } from './disk/checkpoint.ts';
import { DataFile } from './disk/data-file.ts';
import { ReadTimer } from './disk/read-timer.ts';
import { Reader } from './disk/reader.ts';
import { DueFinder } from './due.ts';
import { KeyEditor } from './key-editor.ts';
import { Layers } from './layers.ts';
import { Lookup } from './lookup.ts';
import { positionOf } from './position.ts';
import { prefetchKey } from './prefetch.ts';
import { scanSpace } from './scan.ts';
import { budgetOf, layoutOf } from './settings.ts';
import { isWhole, Receiver } from './snapshot/receiver.ts';
import { Snapshots } from './snapshot/snapshots.ts';
import type * as Seam from './store.ts';

/** The store: it wires the parts together, and passes each call to the one whose job it is. */
export class Engine implements Seam.Store {
  private readonly data: DataFile;
  private readonly layers: Layers;
  private readonly lookup: Lookup;
  private readonly editor: KeyEditor;
  private readonly dueFinder: DueFinder;
  private readonly readTimer: ReadTimer;
  private readonly checkpointer: Checkpointer;
  private readonly snapshots: Snapshots;
  private readonly receiver: Receiver;
  private readonly sampler: Sampler;
  private readonly progressListeners: (() => void)[] = [];
  private readonly damageListeners: ((error: Error) => void)[] = [];
  private closing: Promise<void> | undefined = undefined;

  constructor(
    disk: Disk,
    private readonly background: Background,
    checkpoints: readonly Checkpoint[],
    options: Seam.StoreOptions,
  ) {
    const budget = budgetOf(options);
    const clock = options.clock ?? systemClock;
    const failed = (error: Error): void => this.reportIfDamage(error);
    const progress = (): void => this.progressListeners.forEach((listener) => listener());
    const choices = (): Choice[] => readChoices(this);

    this.readTimer = new ReadTimer(clock);
    this.data = new DataFile(disk, failed, this.readTimer);
    this.layers = new Layers(new Reader(this.data, budget.groupCacheBytes), budget, checkpoints.at(-1)!);
    this.lookup = new Lookup(this.layers);
    this.editor = new KeyEditor(this.layers, this.lookup);
    this.dueFinder = new DueFinder(this.layers);
    this.checkpointer = new Checkpointer(this.layers, background, budget, clock, { choices, progress, failed });
    this.snapshots = new Snapshots(this.checkpointer, background, this.data, failed, checkpoints.slice(0, -1), clock);
    this.receiver = new Receiver(this.layers, this, this.lookup, this.editor, this.checkpointer);
    this.sampler = new Sampler(this.layers, layoutOf(options));
  }

  get(space: number, key: Bytes): Seam.Stored | undefined {
    return this.lookup.contents(this.lookup.target(space, key));
  }

  peek(space: number, key: Bytes): Pick<Seam.Stored, 'kind' | 'expiresAt'> | undefined {
    return this.lookup.newest(this.lookup.target(space, key));
  }

  put(space: number, key: Bytes, kind: number, expiresAt: number, body: Bytes): void {
    this.editor.put(space, key, { kind, expiresAt, remindAt: 0 }, body);
  }

  create(space: number, key: Bytes, kind: number, expiresAt: number, body: Bytes): void {
    this.editor.create(space, key, { kind, expiresAt, remindAt: 0 }, body);
  }

  edit(space: number, key: Bytes): Seam.EditableTree {
    return this.editor.edit(space, key);
  }

  update(space: number, key: Bytes, expiresAt: number, body: Bytes): void {
    this.editor.update(space, key, expiresAt, body);
  }

  remind(space: number, key: Bytes, time: number): void {
    this.editor.remind(space, key, time);
  }

  delete(space: number, key: Bytes): void {
    this.editor.delete(space, key);
  }

  move(from: Seam.KeyRef, to: Seam.KeyRef): void {
    this.editor.move(from, to);
  }

  clear(space: number): void {
    this.layers.clear(space);
  }

  swap(space: number, otherSpace: number): void {
    this.layers.swap(space, otherSpace);
  }

  count(space: number): number {
    return this.layers.spaces[space].keyCount;
  }

  countExpiring(space: number): number {
    return this.layers.spaces[space].expiringCount;
  }

  scan(space: number, range: Seam.PositionRange, count: number): Seam.ScanPage {
    return scanSpace(this.layers, space, range, count);
  }

  due(now: number, limit: number): Seam.KeyRef[] {
    return this.dueFinder.find(now, limit);
  }

  prefetch(space: number, key: Bytes): Promise<void> | undefined {
    return this.readTimer.cold ? prefetchKey(this.layers, this.lookup.target(space, key)) : undefined;
  }

  get checkpoint(): LogPosition {
    return this.layers.checkpoint.at;
  }

  get congested(): boolean {
    return this.checkpointer.congested;
  }

  get strained(): boolean {
    return this.checkpointer.strained;
  }

  get failure(): Error | undefined {
    return this.checkpointer.failure;
  }

  onProgress(listener: () => void): void {
    this.progressListeners.push(listener);
  }

  onDamage(listener: (error: Error) => void): void {
    this.damageListeners.push(listener);
  }

  get seed(): number {
    return this.layers.seed;
  }

  setSeed(seed: number): void {
    this.layers.setSeed(seed);
  }

  positionOf(key: Bytes): number {
    return positionOf(key, this.layers.seed);
  }

  markApplied(epoch: number, seq: number): void {
    this.checkpointer.markApplied(epoch, seq);
  }

  markDurable(seq: number): void {
    this.checkpointer.markDurable(seq);
  }

  rollBack(): Promise<void> {
    return this.checkpointer.rollBack();
  }

  async snapshot(): Promise<Seam.Snapshot> {
    if (this.transfer !== undefined) throw new Error('a store that is receiving a snapshot has none to give');
    return this.snapshots.take();
  }

  pinCheckpoint(): Seam.Snapshot {
    return this.snapshots.of(this.layers.checkpoint);
  }

  reopenSnapshot(at: LogPosition): Seam.Snapshot | undefined {
    return this.snapshots.reopen(at, this.layers.checkpoint);
  }

  get transfer(): Seam.Transfer | undefined {
    return this.layers.transfer ?? this.layers.checkpoint.transfer;
  }

  async beginTransfer(plan: Seam.TransferPlan): Promise<void> {
    if (isWhole(plan.range)) await this.rollBack();
    await this.receiver.begin(plan);
  }

  receive(chunk: Seam.SnapshotChunk): Promise<void> {
    return this.receiver.receive(chunk);
  }

  load(data: Buffer, spaceCount?: number): void {
    this.receiver.load(data, spaceCount);
  }

  deleteRange(space: number, range: Seam.PositionRange, count: number): number {
    return this.receiver.deleteRange(space, range, count);
  }

  learn(): Promise<Seam.Lesson[]> | undefined {
    const samples = this.sampler.take();
    return samples && this.background.learn(samples, readChoices(this));
  }

  async scrub(from: number, maxBytes: number): Promise<Seam.ScrubStep> {
    const { checkpoint } = this.layers;
    const { fault, ...step } = await this.snapshots.reading(checkpoint, () =>
      this.background.scrub(checkpoint.number, from, maxBytes),
    );
    if (fault !== undefined) this.reportIfDamage(new UnreadableFileError(this.data.path, 'damaged', fault));
    return step;
  }

  sizeOf(range: Seam.PositionRange): Seam.RangeSize {
    return estimateSize(this.layers.checkpoint, range);
  }

  stats(): Seam.StoreStats {
    const { checkpoint, memoryBytes, unflushedBytes } = this.layers;
    return {
      usedBytes: checkpoint.usedBytes,
      fileBytes: this.data.file.size(),
      memoryBytes,
      unflushedBytes,
      dictionaries: checkpoint.dictionaries.filter((dictionary) => dictionary !== '').length,
      checkpoints: this.checkpointer.checkpoints,
      ...this.checkpointer.totals,
      memoryLookups: this.lookup.memoryLookups,
      diskLookups: this.lookup.diskLookups,
    };
  }

  close(): Promise<void> {
    this.snapshots.close();
    return (this.closing ??= this.checkpointer.close().then(() => {
      this.data.file.close();
      return this.background.close();
    }));
  }

  private reportIfDamage(error: Error): void {
    if (error instanceof UnreadableFileError) for (const listener of this.damageListeners) listener(error);
  }
}
