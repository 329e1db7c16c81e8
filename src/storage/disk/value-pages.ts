import { Span } from '../in-place.ts';
import { PAGE_BYTES } from '../settings.ts';
import { checksumOf } from './checksum.ts';
import type { DataFile } from './data-file.ts';
import type { Extent } from './extent.ts';

const MAX_PAGES = 256;
/** A page is read with the start of the next, for the value that lies across the two. */
const READ_BYTES = PAGE_BYTES + 512;

/** Reads values a page at a time, for work that goes through a whole group: its values lie in few pages. */
export class ValuePages {
  /** By number, the oldest first. Keys in order take turns among dozens of pages, which must not displace each other. */
  private readonly pages: Map<number, Buffer> = new Map();
  private readonly value: Span = new Span();

  constructor(private readonly data: DataFile) {}

  /** Valid until the next call. Undefined if the value must be read by itself. */
  find({ offset, length, checksum }: Extent): Span | undefined {
    const page = Math.floor(offset / PAGE_BYTES);
    const start = (offset - page * PAGE_BYTES) | 0;
    if (start + length > READ_BYTES) return undefined;

    const bytes = this.pages.get(page) ?? this.read(page);
    if (checksumOf(bytes, start, start + length) === checksum) return this.value.cover(bytes, start, start + length);
    this.pages.delete(page);
    return undefined;
  }

  /** Must follow any write to the file. A checksum cannot tell a stale page: values that end in their own CRC share one. */
  clear(): void {
    this.pages.clear();
  }

  private read(page: number): Buffer {
    const bytes = this.pages.size < MAX_PAGES ? Buffer.allocUnsafeSlow(READ_BYTES) : this.takeOldest();
    bytes.fill(0, this.data.file.read(bytes, page * PAGE_BYTES));
    this.pages.set(page, bytes);
    return bytes;
  }

  private takeOldest(): Buffer {
    const [[page, bytes]] = this.pages;
    this.pages.delete(page);
    return bytes;
  }
}
