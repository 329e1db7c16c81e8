import type { Extent } from '../disk/extent.ts';

interface Cached<Value> {
  readonly checksum: number;
  readonly length: number;
  readonly bytes: number;
  readonly value: Value;
}

/**
 * Decoded blocks, by extent. It keeps two halves, and drops the older when the newer is full, which comes close to
 * least-recently-used with no list to maintain. Each block that is written must be `set`, since its offset may be reused.
 */
export class BlockCache<Value> {
  private newer: Map<number, Cached<Value>> = new Map();
  private older: Map<number, Cached<Value>> = new Map();
  private newerBytes: number = 0;
  private olderBytes: number = 0;

  constructor(private readonly limitBytes: number) {}

  get bytes(): number {
    return this.newerBytes + this.olderBytes;
  }

  get(extent: Extent): Value | undefined {
    const recent = this.newer.get(extent.offset);
    const cached = recent ?? this.older.get(extent.offset);
    if (cached?.checksum !== extent.checksum || cached.length !== extent.length) return undefined;
    if (recent === undefined) this.keep(extent.offset, cached);
    return cached.value;
  }

  set(extent: Extent, value: Value, bytes: number): void {
    if (bytes > this.limitBytes / 2) this.forget(extent.offset);
    else this.keep(extent.offset, { checksum: extent.checksum, length: extent.length, bytes, value });
  }

  forget(offset: number): void {
    this.newerBytes -= this.newer.get(offset)?.bytes ?? 0;
    this.olderBytes -= this.older.get(offset)?.bytes ?? 0;
    this.newer.delete(offset);
    this.older.delete(offset);
  }

  private keep(offset: number, cached: Cached<Value>): void {
    this.forget(offset);
    if (this.newerBytes + cached.bytes > this.limitBytes / 2) {
      this.older = this.newer;
      this.olderBytes = this.newerBytes;
      this.newer = new Map();
      this.newerBytes = 0;
    }
    this.newer.set(offset, cached);
    this.newerBytes += cached.bytes;
  }
}
