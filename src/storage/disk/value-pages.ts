import { Span } from '../in-place.ts';
import { PAGE_BYTES } from '../settings.ts';
import { checksumOf } from './checksum.ts';
import type { DataFile } from './data-file.ts';
import type { Extent } from './extent.ts';

const SLOTS = 256;
/** A slot also holds the start of the next page, for the value that lies across the two. */
const SLOT_BYTES = PAGE_BYTES + 512;

/**
 * Reads values a page at a time, for work that goes through a whole group: its values lie in few pages. A page that has
 * been rewritten since it was read fails the value's checksum and is read again, so nothing needs invalidating.
 */
export class ValuePages {
  private readonly pages: Int32Array = new Int32Array(SLOTS).fill(-1);
  private readonly slots: (Buffer | undefined)[] = Array.from({ length: SLOTS });
  private readonly value: Span = new Span();

  constructor(private readonly data: DataFile) {}

  /** Valid until the next call. Undefined if the value must be read by itself. */
  find({ offset, length, checksum }: Extent): Span | undefined {
    const page = Math.floor(offset / PAGE_BYTES);
    const start = (offset - page * PAGE_BYTES) | 0;
    if (start + length > SLOT_BYTES) return undefined;

    const slot = page % SLOTS;
    const bytes = (this.slots[slot] ??= Buffer.allocUnsafeSlow(SLOT_BYTES));
    if (this.pages[slot] !== page) this.data.file.read(bytes, page * PAGE_BYTES);
    const isSound = checksumOf(bytes, start, start + length) === checksum;
    this.pages[slot] = isSound ? page : -1;
    return isSound ? this.value.cover(bytes, start, start + length) : undefined;
  }
}
