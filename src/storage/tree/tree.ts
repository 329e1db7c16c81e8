import type { Bytes } from '../../io/bytes.ts';
import type { Element, Tree } from '../store.ts';
import type { Leaf } from './leaf.ts';
import { Branch, type Link } from './node.ts';
import type { Pages } from './pages.ts';

/** An element's leaf, and its index there. */
export interface Place {
  readonly leaf: Leaf;
  readonly index: number;
}

/** A counted B+ tree, for reading. */
export class PageTree implements Tree {
  constructor(
    protected readonly pages: Pages,
    public root: Link,
  ) {}

  get size(): number {
    return this.root.size;
  }

  get bytes(): number {
    return this.root.bytes;
  }

  get(key: Bytes): Bytes | undefined {
    let node = this.pages.load(this.root);
    while (node instanceof Branch) node = this.pages.load(node.links[node.childFor(key)]);
    const index = node.search(key);
    return index < 0 ? undefined : node.value(index);
  }

  rankOf(key: Bytes): number {
    let rank = 0;
    let node = this.pages.load(this.root);
    while (node instanceof Branch) {
      const child = node.childFor(key);
      for (let before = 0; before < child; before++) rank += node.links[before].size;
      node = this.pages.load(node.links[child]);
    }
    const index = node.search(key);
    return rank + (index < 0 ? ~index : index);
  }

  at(rank: number): Element {
    const { leaf, index } = this.placeOf(rank);
    return leaf.element(index);
  }

  *ascend(rank: number, count: number): Iterable<Element> {
    const end = Math.min(this.size, rank + count);
    for (let next = rank; next < end;) {
      const { leaf, index } = this.placeOf(next);
      for (let at = index; at < leaf.size && next < end; at++, next++) yield leaf.element(at);
    }
  }

  *descend(rank: number, count: number): Iterable<Element> {
    const end = Math.max(-1, rank - count);
    for (let next = Math.min(rank, this.size - 1); next > end;) {
      const { leaf, index } = this.placeOf(next);
      for (let at = index; at >= 0 && next > end; at--, next--) yield leaf.element(at);
    }
  }

  protected checkRank(rank: number, limit: number): void {
    if (!(rank >= 0 && rank < limit)) throw new RangeError(`rank ${rank} is outside a tree of ${this.size} elements`);
  }

  private placeOf(rank: number): Place {
    this.checkRank(rank, this.size);
    let index = rank;
    let node = this.pages.load(this.root);
    while (node instanceof Branch) {
      let child = 0;
      while (index >= node.links[child].size) index -= node.links[child++].size;
      node = this.pages.load(node.links[child]);
    }
    return { leaf: node, index };
  }
}
