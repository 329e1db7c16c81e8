import { SLOT_COUNT, type SlotRange } from '../replication/shard-map.ts';

/** Some slots, or the whole shard. */
export type Scope = readonly number[] | 'all';

/** The slots that transactions hold on this shard. A transaction that only reads lets other reads through. */
export class Locks {
  /** How many locks are held. While it is 0, nothing else here need be asked. */
  size: number = 0;
  private readonly held: Uint8Array = new Uint8Array(SLOT_COUNT);
  private readonly written: Uint8Array = new Uint8Array(SLOT_COUNT);
  private readonly writers: Set<() => void> = new Set();
  private readonly barred: Set<SlotRange> = new Set();
  private readonly listeners: (() => void)[] = [];

  get isAnyBarred(): boolean {
    return this.barred.size > 0;
  }

  /** Called after each release. */
  listen(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Whether a request must wait before it touches the slot. */
  blocks(slot: number, writes: boolean): boolean {
    return (writes ? this.held : this.written)[slot] > 0;
  }

  mayTake(scope: Scope): boolean {
    if (scope === 'all') return this.size === 0 && this.barred.size === 0;
    return scope.every((slot) => this.held[slot] === 0 && !this.isBarred(slot));
  }

  /** Returns how to release it. */
  take(scope: Scope, writes: boolean): () => void {
    this.count(scope, writes, 1);
    const release = (): void => {
      this.count(scope, writes, -1);
      this.writers.delete(release);
      this.announce();
    };
    if (writes) this.writers.add(release);
    return release;
  }

  /** Returns how to ask, later, whether any of the locks that are held for writing now still is. */
  noteWriters(): () => boolean {
    const earlier = [...this.writers];
    return () => earlier.some((writer) => this.writers.has(writer));
  }

  /** Grants no new locks in the range until the returned function is called, so that it can be sealed. */
  bar({ start, end }: SlotRange): () => void {
    const range = { start, end };
    this.barred.add(range);
    return () => this.barred.delete(range) && this.announce();
  }

  /** A range may be sealed only while this holds. */
  isFree({ start, end }: SlotRange): boolean {
    return this.size === 0 || this.held.subarray(start, end).every((count) => count === 0);
  }

  private isBarred(slot: number): boolean {
    for (const { start, end } of this.barred) if (start <= slot && slot < end) return true;
    return false;
  }

  private count(scope: Scope, writes: boolean, step: number): void {
    this.size += step;
    for (const slot of scope === 'all' ? this.held.keys() : scope) {
      this.held[slot] += step;
      if (writes) this.written[slot] += step;
    }
  }

  private announce(): void {
    for (const listener of this.listeners) listener();
  }
}
