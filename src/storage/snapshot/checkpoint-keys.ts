import type { Bytes } from '../../io/bytes.ts';
import type { Checkpoint } from '../disk/checkpoint.ts';
import type { DataFile } from '../disk/data-file.ts';
import { Reader } from '../disk/reader.ts';
import { Layers } from '../layers.ts';
import { Lookup } from '../lookup.ts';
import { scanSpace } from '../scan.ts';
import { budgetOf } from '../settings.ts';
import type { PositionRange, ScanPage, Stored } from '../store.ts';

const BUDGET = budgetOf({ memoryBytes: 2 * 1024 * 1024 });

/** A pinned checkpoint, read as the store is: it is a store with no generations on top. */
export class CheckpointKeys {
  private opened: { layers: Layers; lookup: Lookup } | undefined = undefined;

  constructor(
    private readonly data: DataFile,
    private readonly checkpoint: Checkpoint,
    private readonly isPinned: () => boolean,
  ) {}

  get(space: number, key: Bytes): Stored | undefined {
    const { lookup } = this.open();
    return lookup.contents(lookup.target(space, key));
  }

  scan(space: number, range: PositionRange, count: number): ScanPage {
    return scanSpace(this.open().layers, space, range, count);
  }

  count(space: number): number {
    return this.checkpoint.spaces[space].keyCount;
  }

  countExpiring(space: number): number {
    return this.checkpoint.spaces[space].expiringCount;
  }

  private open(): { layers: Layers; lookup: Lookup } {
    if (!this.isPinned()) throw new Error('the snapshot has been released');
    if (this.opened !== undefined) return this.opened;
    const layers = new Layers(new Reader(this.data, BUDGET.groupCacheBytes), BUDGET, this.checkpoint);
    return (this.opened = { layers, lookup: new Lookup(layers) });
  }
}
