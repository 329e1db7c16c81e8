import { isDiskFull, type Disk } from '../io/disk.ts';

const FILE_NAME = 'reserve';
export const DEFAULT_RESERVE_BYTES: number = 4 * 1024 * 1024;
/** Writes stop while a twentieth of the disk is still free, or this much if that is less, because flushing needs room. */
const MAX_HEADROOM_BYTES = 128 * 1024 * 1024;

/**
 * Knows when the disk is full. Free space gives warning of that, but a quota gives none, so a file holds some space
 * back: removing it leaves room to log deletes, and being able to write it again shows that space has been freed.
 */
export class DiskReserve {
  full: boolean = false;
  /** Full, or nearly: keep no log that recovery does not need. */
  scarce: boolean = false;
  private held: boolean = false;

  constructor(
    private readonly disk: Disk,
    private readonly bytes: number,
  ) {}

  /** A write has just failed for lack of space. */
  spend(): void {
    this.full = this.scarce = true;
    this.held = false;
    if (this.disk.exists(FILE_NAME)) this.disk.remove(FILE_NAME);
  }

  check(): void {
    const { totalBytes, freeBytes } = this.disk.space();
    const headroomBytes = Math.min(totalBytes / 20, MAX_HEADROOM_BYTES);
    if (!this.held && freeBytes >= 2 * this.bytes) this.held = this.refill();
    this.full = !this.held || freeBytes < headroomBytes;
    this.scarce = this.full || freeBytes < 2 * headroomBytes;
  }

  private refill(): boolean {
    try {
      const file = this.disk.open(FILE_NAME);
      try {
        // Twice the size must fit, or taking the reserve back would fill the disk again.
        if (file.size() !== this.bytes) file.write(Buffer.alloc(2 * this.bytes), 0);
        file.truncate(this.bytes);
      } finally {
        file.close();
      }
      return true;
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      this.spend();
      return false;
    }
  }
}
