import type { Bytes } from '../io/bytes.ts';
import type { Element, Tree } from '../storage/store.ts';
import { applyElementEffect, type ElementEffect } from './apply-effect.ts';
import { type Collection, Kind } from './database.ts';
import type { Journal } from './journal.ts';

/** A key's tree, for the length of one command. Reading costs nothing extra; each edit is an effect. */
export class LoggedCollection implements Collection {
  constructor(
    private readonly journal: Journal,
    private readonly space: number,
    private readonly key: Bytes,
    private readonly kind: Kind,
    public header: Bytes,
    private tree: Tree,
  ) {}

  get size(): number {
    return this.tree.size;
  }

  get bytes(): number {
    return this.tree.bytes;
  }

  get(element: Bytes): Bytes | undefined {
    return this.tree.get(element);
  }

  rankOf(element: Bytes): number {
    return this.tree.rankOf(element);
  }

  at(rank: number): Element {
    return this.tree.at(rank);
  }

  ascend(rank: number, count: number): Iterable<Element> {
    return this.tree.ascend(rank, count);
  }

  descend(rank: number, count: number): Iterable<Element> {
    return this.tree.descend(rank, count);
  }

  setHeader(header: Bytes): void {
    const { space, key, kind } = this;
    this.journal.perform({ type: 'setHeader', space, key, kind, header });
    this.header = header;
  }

  set(element: Bytes, value: Bytes): Bytes | undefined {
    const { space, key, kind } = this;
    return this.edit({ type: 'setElement', space, key, kind, element, value });
  }

  delete(element: Bytes): Bytes | undefined {
    // Removing what is not there must not be logged, or break a WATCH.
    if (this.tree.get(element) === undefined) return undefined;
    const { space, key, kind } = this;
    return this.edit({ type: 'deleteElement', space, key, kind, element });
  }

  insertAt(rank: number, value: Bytes): void {
    const { space, key, kind } = this;
    this.edit({ type: 'insertAt', space, key, kind, rank: rank === this.size ? -1 : rank, value });
  }

  replaceAt(rank: number, value: Bytes): void {
    const { space, key, kind } = this;
    this.edit({ type: 'replaceAt', space, key, kind, rank, value });
  }

  removeRange(rank: number, count: number): void {
    if (count <= 0) return;
    const { space, key, kind } = this;
    const isTail = rank > 0 && rank + count === this.size;
    const last = kind === Kind.list ? '' : this.at(rank + count - 1).key;
    this.edit({ type: 'removeRange', space, key, kind, rank: isTail ? -count : rank, count, last });
  }

  private edit(effect: ElementEffect): Bytes | undefined {
    this.journal.assertWritable();
    const tree = this.journal.keys.edit(this.space, this.key);
    this.tree = tree;

    const previous = applyElementEffect(tree, effect);
    this.journal.record(effect);
    return previous;
  }
}
