import { type Checkpoint, directoryOfTable, type SpaceState } from './disk/checkpoint.ts';
import type { Directory } from './disk/directory.ts';
import type { Reader } from './disk/reader.ts';
import { Generation } from './memory/generation.ts';
import { RecordTable } from './memory/record-table.ts';
import type { MemoryBudget } from './settings.ts';
import type { Transfer } from './store.ts';
import { Pages } from './tree/pages.ts';

/** What the store holds now: the last checkpoint, and the unflushed generations on top of it. */
export class Layers {
  readonly records: RecordTable;
  readonly pages: Pages;
  checkpoint!: Checkpoint;
  /** Oldest first. The last is the active one. */
  generations: Generation[] = [];
  active!: Generation;
  spaces!: SpaceState[];
  seed!: number;
  transfer: Transfer | undefined = undefined;
  /** Counts the times that generations were forgotten. */
  resets: number = 0;
  private lastGenerationId: number = 0;

  constructor(
    readonly reader: Reader,
    budget: MemoryBudget,
    checkpoint: Checkpoint,
  ) {
    this.records = new RecordTable(budget);
    this.pages = new Pages(reader, budget.treeCacheBytes);
    this.resetTo(checkpoint);
  }

  get unflushedBytes(): number {
    let bytes = 0;
    for (const generation of this.generations) bytes += generation.bytes;
    return bytes;
  }

  get memoryBytes(): number {
    const draftBytes = this.generations.reduce((sum, generation) => sum + generation.draft.bytes, 0);
    return this.records.bytes + draftBytes + this.pages.cache.bytes + this.reader.indexes.bytes;
  }

  directoryOf(table: number): Directory {
    return directoryOfTable(this.checkpoint, table);
  }

  spaceOf(table: number): number {
    return this.spaces.findIndex((state) => state.table === table);
  }

  /** Gives a space a new, empty table. Tables only count up, so no old record can come back under the new number. */
  clear(space: number): void {
    const table = Math.max(...this.spaces.map((state) => state.table)) + 1;
    this.spaces[space] = { table, keyCount: 0, expiringCount: 0 };
    this.active.changes++;
  }

  swap(space: number, otherSpace: number): void {
    [this.spaces[space], this.spaces[otherSpace]] = [this.spaces[otherSpace], this.spaces[space]];
    this.active.changes++;
  }

  setSeed(seed: number): void {
    if (seed === this.seed) return;
    // Even deleted and cleared keys count: until a flush has freed them, they lie in the old seed's order.
    const { directories, cleared } = this.checkpoint;
    if (this.unflushedBytes > 0 || [cleared, ...directories].some((directory) => directory.length > 0)) {
      throw new Error('the hash seed cannot change while the store holds keys: they belong to another cluster');
    }
    this.active.changes++;
    this.seed = seed;
  }

  startGeneration(): void {
    this.active = new Generation(++this.lastGenerationId, this.pages);
    this.generations.push(this.active);
  }

  /** Takes up the checkpoint that the oldest generation was flushed to. */
  advanceTo(checkpoint: Checkpoint): void {
    this.records.settle(this.generations.shift()!);
    this.checkpoint = checkpoint;
  }

  /** Forgets every generation. */
  resetTo(checkpoint: Checkpoint): void {
    this.records.empty(this.generations.splice(0));
    this.resets++;
    this.checkpoint = checkpoint;
    this.spaces = checkpoint.spaces.map((state) => ({ ...state }));
    this.seed = checkpoint.seed;
    this.transfer = checkpoint.transfer;
    this.startGeneration();
  }
}
