import { type Disk, type DiskFile, UnreadableFileError } from '../../io/disk.ts';
import { checksumOf } from './checksum.ts';
import type { Extent } from './extent.ts';
import type { ReadTimer } from './read-timer.ts';

export const DATA_FILE = 'data';

/** The one file of buckets, deltas, segments and tree pages. No byte leaves it without a checksum's say-so. */
export class DataFile {
  readonly file: DiskFile;
  readonly path: string;

  constructor(
    disk: Disk,
    private readonly onDamage: (error: Error) => void = (): void => {},
    private readonly timer?: ReadTimer,
  ) {
    this.file = disk.open(DATA_FILE);
    this.path = disk.pathOf(DATA_FILE);
  }

  /** Reads into the start of `scratch` if the block fits there. */
  read(extent: Extent, scratch?: Buffer): Buffer {
    const fits = scratch !== undefined && extent.length <= scratch.length;
    const block = fits ? scratch.subarray(0, extent.length) : Buffer.allocUnsafe(extent.length);
    const startMs = this.timer?.start() ?? 0;
    const count = this.file.read(block, extent.offset);
    this.timer?.stop(startMs);
    if (count === extent.length && checksumOf(block, 0, count) === extent.checksum) return block;

    const fault = count < extent.length ? 'are past its end' : 'have the wrong checksum';
    const error = new UnreadableFileError(
      this.path,
      'damaged',
      `the ${extent.length} bytes at ${extent.offset} ${fault}`,
    );
    this.onDamage(error);
    throw error;
  }

  /** Reads without blocking. A checkpoint may free the block meanwhile, so a mismatch is not damage: it gives undefined. */
  async readLater(extent: Extent): Promise<Buffer | undefined> {
    const block = Buffer.allocUnsafe(extent.length);
    const count = await this.file.readLater(block, extent.offset);
    return count === extent.length && checksumOf(block, 0, count) === extent.checksum ? block : undefined;
  }
}
