import type { Disk, DiskFile } from '../../io/disk.ts';
import { PAGE_BYTES } from '../settings.ts';
import { freeRuns } from './page-usage.ts';

/** Free pages go back once they are this share of the file, in runs of this length. Fewer are about to be reused. */
const MIN_IDLE_SHARE = 0.25;
const MIN_RUN_PAGES = 16;
/** With less than this share of the disk free, and less than these bytes, every free page goes back at once. */
const SCARCE_SHARE = 0.1;
const SCARCE_BYTES = 256 * 1024 * 1024;
/** A quota does not show as a lack of free space, so space also counts as scarce for this many returns after a refusal. */
const SCARCE_RETURNS = 16;

/** Gives the data file's free pages back to the file system, by cutting its end off and punching holes in it. */
export class SpaceReturn {
  /** 1 for each page that may take up room. */
  private occupied!: Uint8Array;
  private scarceReturns: number = 0;

  constructor(
    private readonly disk: Disk,
    private readonly file: DiskFile,
  ) {
    this.assumeAllOccupied();
  }

  /** Takes `inUse` over. */
  noteWritten(inUse: Uint8Array): void {
    const before = this.occupied;
    for (let page = 0; page < Math.min(before.length, inUse.length); page++) inUse[page] |= before[page];
    this.occupied = inUse;
  }

  /** A flush has run out of space, after writing to pages that nothing keeps track of. */
  noteRefusal(): void {
    this.scarceReturns = SCARCE_RETURNS;
    this.assumeAllOccupied();
  }

  /** No flush may run meanwhile. */
  async returnAllBut(inUse: Uint8Array): Promise<void> {
    const { file, occupied } = this;
    const { freeBytes, totalBytes } = this.disk.space();
    const scarce = this.scarceReturns-- > 0 || freeBytes < Math.min(totalBytes * SCARCE_SHARE, SCARCE_BYTES);

    const spareTail = file.size() - inUse.length * PAGE_BYTES;
    if (spareTail > (scarce ? 0 : (file.size() * MIN_IDLE_SHARE) / 2)) file.truncate(inUse.length * PAGE_BYTES);
    if (!scarce && this.idleShare(inUse) < MIN_IDLE_SHARE) return;

    for (const { first, count } of freeRuns(inUse)) {
      const run = occupied.subarray(first, first + count);
      if ((count < MIN_RUN_PAGES && !scarce) || !run.includes(1)) continue;
      await file.discard(first * PAGE_BYTES, count * PAGE_BYTES);
      run.fill(0);
    }
  }

  private idleShare(inUse: Uint8Array): number {
    let [idle, all] = [0, 0];
    for (let page = 0; page < inUse.length; page++) {
      all += this.occupied[page];
      if (inUse[page] === 0) idle += this.occupied[page];
    }
    return idle / all;
  }

  private assumeAllOccupied(): void {
    this.occupied = new Uint8Array(Math.ceil(this.file.size() / PAGE_BYTES)).fill(1);
  }
}
