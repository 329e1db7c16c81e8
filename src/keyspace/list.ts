import type { Bytes } from '../io/bytes.ts';
import type { Element } from '../storage/store.ts';
import { type Collection, type Database, Kind } from './database.ts';

export type End = 'left' | 'right';

/** A list is a tree used by rank alone, with no header. */
export class List {
  private constructor(private readonly tree: Collection) {}

  static open(db: Database, key: Bytes): List | undefined {
    const tree = db.collection(key, Kind.list);
    return tree && new List(tree);
  }

  /** Replaces whatever the key held. The caller adds at least one value. */
  static create(db: Database, key: Bytes): List {
    return new List(db.create(key, Kind.list, ''));
  }

  get size(): number {
    return this.tree.size;
  }

  at(rank: number): Bytes {
    return this.tree.at(rank).value;
  }

  /** Read lazily: the list must not change meanwhile. */
  values(rank: number = 0, count: number = this.size): Iterable<Bytes> {
    return valuesOf(this.tree.ascend(rank, count));
  }

  /** Up to `count` values, going inwards from one end after skipping some. Read lazily. */
  valuesFrom(end: End, skipped: number, count: number): Iterable<Bytes> {
    return valuesOf(
      end === 'left' ? this.tree.ascend(skipped, count) : this.tree.descend(this.size - 1 - skipped, count),
    );
  }

  push(end: End, value: Bytes): void {
    this.tree.insertAt(end === 'left' ? 0 : this.size, value);
  }

  /** The caller deletes the key if this leaves the list empty. So it does after `removeRange`. */
  pop(end: End, count: number): Bytes[] {
    const values = Array.from(this.valuesFrom(end, 0, Math.min(count, this.size)));
    this.tree.removeRange(end === 'left' ? 0 : this.size - values.length, values.length);
    return values;
  }

  insertAt(rank: number, value: Bytes): void {
    this.tree.insertAt(rank, value);
  }

  replaceAt(rank: number, value: Bytes): void {
    this.tree.replaceAt(rank, value);
  }

  removeRange(rank: number, count: number): void {
    this.tree.removeRange(rank, count);
  }
}

function* valuesOf(elements: Iterable<Element>): Iterable<Bytes> {
  for (const element of elements) yield element.value;
}
