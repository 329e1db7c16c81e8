import { crc32c } from '@node-rs/crc32';
import { PAGE_BYTES } from '../settings.ts';
import type { DataFile } from './data-file.ts';
import type { Extent } from './extent.ts';

const SLOTS = 256;

/**
 * Reads values a page at a time, for work that goes through a whole group: its values lie in few pages. A page that has
 * been rewritten since it was read fails the value's checksum and is read again, so nothing needs invalidating.
 */
export class ValuePages {
  private readonly slots: ({ page: number; readonly bytes: Buffer } | undefined)[] = [];

  constructor(private readonly data: DataFile) {}

  /** Valid until the next call. */
  read(extent: Extent, scratch: Buffer): Buffer {
    const start = extent.offset % PAGE_BYTES;
    if (start + extent.length > PAGE_BYTES) return this.data.read(extent, scratch);

    const page = Math.floor(extent.offset / PAGE_BYTES);
    const slot = (this.slots[page % SLOTS] ??= { page: -1, bytes: Buffer.allocUnsafeSlow(PAGE_BYTES) });
    if (slot.page !== page) this.data.file.read(slot.bytes, page * PAGE_BYTES);
    slot.page = page;
    const value = slot.bytes.subarray(start, start + extent.length);
    if (crc32c(value) === extent.checksum) return value;
    slot.page = -1;
    return this.data.read(extent, scratch);
  }
}
