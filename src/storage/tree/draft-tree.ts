import { type Bytes, fromBuffer, toBuffer } from '../../io/bytes.ts';
import { PAGE_BYTES } from '../settings.ts';
import type { EditableTree } from '../store.ts';
import type { Draft } from './draft.ts';
import { Leaf } from './leaf.ts';
import { Branch, Link, MAX_CHILDREN, type TreeNode } from './node.ts';
import { PageTree } from './tree.ts';

/** The usual cost of an element's two lengths, for judging a leaf by its link alone. */
const ELEMENT_HEADER_BYTES = 2;
/** A node below this share of its capacity joins a neighbour, if the two fit in one. */
const UNDERFULL = 0.25;

/** The way from the root to a leaf, all of it owned by the draft. */
interface Path {
  readonly links: Link[];
  /** Which child of each branch it takes. */
  readonly turns: number[];
  readonly leaf: Leaf;
  /** By rank, the index in the leaf. */
  readonly index: number;
}

/** A tree that one generation changes. */
export class DraftTree extends PageTree implements EditableTree {
  constructor(
    readonly draft: Draft,
    root: Link = draft.add(Leaf.empty(draft.id)),
  ) {
    // A packed leaf has no page to be read from again, so it stays in memory, and the draft must count it.
    super(draft.pages, root.node instanceof Leaf ? draft.own(root) : root);
  }

  set(key: Bytes, value: Bytes): Bytes | undefined {
    const path = this.descendTo(key, 0);
    const index = path.leaf.search(key);
    const previous = index < 0 ? undefined : path.leaf.value(index);
    this.write(path, index < 0 ? ~index : index, index < 0, key, value);
    return previous;
  }

  delete(key: Bytes): Bytes | undefined {
    const { leaf, links } = this.descendTo(key, 0);
    const index = leaf.search(key);
    if (index < 0) return undefined;

    const previous = leaf.value(index);
    const bytes = key.length + previous.length;
    if (leaf.bytes - bytes < UNDERFULL * PAGE_BYTES) {
      this.removeRange(this.rankOf(key), 1);
      return previous;
    }
    // The leaf stays full enough, so the tree keeps its shape.
    leaf.remove(index, 1);
    for (const link of links) {
      link.size--;
      link.bytes -= bytes;
    }
    return previous;
  }

  insertAt(rank: number, value: Bytes): void {
    this.insert(rank, '', value);
  }

  /** Adds a last element, with a key that is in order or empty. */
  append(key: Bytes, value: Bytes): void {
    this.insert(this.size, key, value);
  }

  replaceAt(rank: number, value: Bytes): void {
    this.checkRank(rank, this.size);
    const path = this.descendTo(undefined, rank);
    this.write(path, path.index, false, path.leaf.key(path.index), value);
  }

  removeRange(rank: number, count: number): void {
    const end = Math.min(this.size, rank + count);
    if (end <= rank) return;
    this.checkRank(rank, this.size);
    if (end - rank === this.size) {
      this.draft.drop(this.root);
      this.root = this.draft.add(Leaf.empty(this.draft.id));
      return;
    }

    this.root = this.draft.own(this.root);
    this.removeBelow(this.root, rank, end);
    for (let node = this.pages.load(this.root); node instanceof Branch && node.links.length === 1;) {
      this.draft.release(this.root);
      this.root = node.links[0];
      node = this.pages.load(this.root);
    }
  }

  private insert(rank: number, key: Bytes, value: Bytes): void {
    this.checkRank(rank, this.size + 1);
    const path = this.descendTo(undefined, rank);
    this.write(path, path.index, true, key, value);
  }

  /** Goes by key if there is one, and otherwise by rank. */
  private descendTo(key: Bytes | undefined, rank: number): Path {
    this.root = this.draft.own(this.root);
    const links = [this.root];
    const turns: number[] = [];
    let index = rank;
    let node = this.root.node!;
    while (node instanceof Branch) {
      let turn = 0;
      if (key !== undefined) turn = node.childFor(key);
      else while (turn < node.links.length - 1 && index >= node.links[turn].size) index -= node.links[turn++].size;
      let link = node.links[turn];
      if (link.node?.owner !== this.draft.id) node.links[turn] = link = this.draft.own(link);
      links.push(link);
      turns.push(turn);
      node = link.node!;
    }
    return { links, turns, leaf: node, index };
  }

  private write(path: Path, index: number, isNew: boolean, key: Bytes, value: Bytes): void {
    const { leaf } = path;
    const { bytes, memoryBytes } = leaf;
    if (isNew) leaf.insert(index, key, value);
    else leaf.replace(index, key, value);

    this.draft.bytes += leaf.memoryBytes - memoryBytes;
    for (const link of path.links) {
      link.bytes += leaf.bytes - bytes;
      if (isNew) link.size++;
    }
    if (leaf.overfull) this.splitUpwards(path, isNew ? cutAfterInsert(leaf, index, path) : leaf.middle());
  }

  private splitUpwards({ links, turns }: Path, leafCut: number): void {
    for (let depth = turns.length; depth >= 0 && links[depth].node!.overfull; depth--) {
      const node = links[depth].node!;
      const cut = node instanceof Leaf ? leafCut : node.middle();
      if (depth > 0) {
        this.split(links[depth - 1].node as Branch, turns[depth - 1], cut);
      } else {
        const top = new Branch(this.draft.id, node instanceof Leaf ? 1 : node.height + 1, [this.root], ['']);
        this.split(top, 0, cut);
        this.root = this.draft.add(top);
      }
    }
  }

  private split(parent: Branch, child: number, cut: number): void {
    const link = parent.links[child];
    const left = link.node!;
    const right = left.cut(cut);
    const rightLink = this.draft.add(right);
    link.size -= rightLink.size;
    link.bytes -= rightLink.bytes;
    parent.insert(child + 1, boundBetween(left, right), rightLink);

    // One long element can leave either side too large still.
    if (right.overfull) this.split(parent, child + 1, right.middle());
    if (left.overfull) this.split(parent, child, left.middle());
  }

  /** Removes the ranks from `start` to `end`, which are not all, from a subtree that the draft owns. */
  private removeBelow(link: Link, start: number, end: number): void {
    const node = link.node!;
    link.size -= end - start;
    if (node instanceof Leaf) {
      node.remove(start, end - start);
      link.bytes = node.bytes;
      return;
    }

    const trimmed: number[] = [];
    for (let child = 0, first = 0; first < end;) {
      const { size } = node.links[child];
      if (first >= start && first + size <= end) {
        this.draft.drop(node.links[child]);
        node.remove(child);
      } else if (first + size > start) {
        node.links[child] = this.draft.own(node.links[child]);
        this.removeBelow(node.links[child], Math.max(0, start - first), Math.min(size, end - first));
        trimmed.unshift(child++);
      } else {
        child++;
      }
      first += size;
    }
    for (const child of trimmed) this.joinIfUnderfull(node, child);
    link.bytes = node.bytes;
  }

  private joinIfUnderfull(parent: Branch, child: number): void {
    if (parent.links.length === 1 || this.fullness(parent, child) >= UNDERFULL) return;
    const first = Math.max(0, child - 1);
    if (this.fullness(parent, first) + this.fullness(parent, first + 1) > 1 - UNDERFULL) return;

    const link = this.draft.own(parent.links[first]);
    parent.links[first] = link;
    const left = link.node!;
    const rightLink = parent.links[first + 1];
    const right = this.pages.load(rightLink);
    if (left instanceof Leaf) left.absorb(right as Leaf);
    else left.absorb(parent.bounds[first + 1], right as Branch);
    parent.remove(first + 1);
    link.size += rightLink.size;
    link.bytes += rightLink.bytes;
    this.draft.release(rightLink);
  }

  private fullness(parent: Branch, child: number): number {
    const link = parent.links[child];
    if (parent.height === 1) return (link.bytes + link.size * ELEMENT_HEADER_BYTES) / PAGE_BYTES;
    return (this.pages.load(link) as Branch).links.length / MAX_CHILDREN;
  }
}

/**
 * Queues and streams grow at one end. Cutting near it leaves almost
 * full leaves behind instead of half-empty ones; cutting right at it would have a push and a pop
 * split and drop a leaf each time.
 */
function cutAfterInsert(leaf: Leaf, index: number, { links, turns }: Path): number {
  const margin = Math.ceil(leaf.size / 8);
  if (index === 0 && turns.every((turn) => turn === 0)) return margin;
  const isLast = turns.every((turn, depth) => turn === (links[depth].node as Branch).links.length - 1);
  return isLast && index === leaf.size - 1 ? leaf.size - margin : leaf.middle();
}

/** For leaves, the shortest prefix of the right one's first key that is above every key of the left one. */
function boundBetween(left: TreeNode, right: TreeNode): Bytes {
  if (right instanceof Branch) return right.bounds[0];
  const before = (left as Leaf).key(left.size - 1);
  const after = right.key(0);
  let common = 0;
  while (common < before.length && before[common] === after[common]) common++;
  // A copy, since V8 compares a slice of a string several times more slowly.
  return fromBuffer(toBuffer(after.slice(0, common + 1)));
}
