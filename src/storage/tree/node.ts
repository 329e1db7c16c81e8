import { BinaryReader, type BinaryWriter, DecodeError } from '../../io/binary.ts';
import type { Bytes } from '../../io/bytes.ts';
import { type Extent, readExtent, writeExtent } from '../disk/extent.ts';
import { Leaf } from './leaf.ts';
import { keptCopy } from './leaf-memory.ts';

export const MAX_CHILDREN = 64;
const CHILD_MEMORY_BYTES = 200;
/** As many as a double holds exactly. */
const HEAD_BYTES = 6;

export type TreeNode = Leaf | Branch;

/** A subtree. It has a node until it is flushed, and an extent from then on; every parent that shares it sees both. */
export class Link {
  constructor(
    public size: number,
    public bytes: number,
    public node: TreeNode | undefined,
    public extent: Extent | undefined = undefined,
  ) {}

  static to(node: TreeNode): Link {
    return new Link(node.size, node.bytes, node);
  }
}

export class Branch {
  constructor(
    /** The draft that may change this node in place; 0 for none. */
    readonly owner: number,
    /** 1 just above the leaves. */
    readonly height: number,
    readonly links: Link[],
    /** No key of child n is below bound n, and every key before it is. The first bound is not used. */
    readonly bounds: Bytes[],
    /** The start of each bound, as a number. They lie side by side, so most of a search touches no string. */
    private readonly heads: number[] = bounds.map(headOf),
  ) {}

  get size(): number {
    return this.links.reduce((sum, link) => sum + link.size, 0);
  }

  get bytes(): number {
    return this.links.reduce((sum, link) => sum + link.bytes, 0);
  }

  get memoryBytes(): number {
    return this.links.length * CHILD_MEMORY_BYTES;
  }

  get overfull(): boolean {
    return this.links.length > MAX_CHILDREN;
  }

  copy(owner: number): Branch {
    return new Branch(owner, this.height, this.links.slice(), this.bounds.slice(), this.heads.slice());
  }

  childFor(key: Bytes): number {
    const { heads } = this;
    const head = headOf(key);
    let low = 1;
    let high = heads.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (heads[middle] === head ? this.bounds[middle] > key : heads[middle] > head) high = middle;
      else low = middle + 1;
    }
    return low - 1;
  }

  insert(index: number, bound: Bytes, link: Link): void {
    this.links.splice(index, 0, link);
    this.bounds.splice(index, 0, bound);
    this.heads.splice(index, 0, headOf(bound));
  }

  remove(index: number): void {
    this.links.splice(index, 1);
    this.bounds.splice(index, 1);
    this.heads.splice(index, 1);
  }

  /** Appends the children of the next branch, which `bound` sets apart from these. */
  absorb(bound: Bytes, right: Branch): void {
    for (const [index, link] of right.links.entries()) {
      this.insert(this.links.length, index === 0 ? bound : right.bounds[index], link);
    }
  }

  middle(): number {
    return this.links.length >> 1;
  }

  /** Moves the children from `index` on into a new branch. */
  cut(index: number): Branch {
    return new Branch(
      this.owner,
      this.height,
      this.links.splice(index),
      this.bounds.splice(index),
      this.heads.splice(index),
    );
  }
}

/** Where two of these differ, they order as their keys do. */
function headOf(key: Bytes): number {
  let head = 0;
  for (let index = 0; index < HEAD_BYTES; index++) head = head * 256 + (index < key.length ? key.charCodeAt(index) : 0);
  return head;
}

/**
 * A page that is on its way to the disk has no extent yet. Until it has, links name it by its number in the flush,
 * from 1; a stored link has 0 there, and then the extent.
 */
export type PageNumbers = ReadonlyMap<Link, number>;

export function writeLink(writer: BinaryWriter, link: Link, numbers?: PageNumbers): void {
  writer.varint(link.size).varint(link.bytes);
  if (link.extent === undefined) writer.varint(numbers!.get(link)!);
  else writeExtent(writer.varint(0), link.extent);
}

export function readLink(reader: BinaryReader, written: readonly Extent[] = []): Link {
  const size = reader.varint();
  const bytes = reader.varint();
  const number = reader.varint();
  if (number > written.length) throw new DecodeError(`a link names page ${number}, which has not been written`);
  return new Link(size, bytes, undefined, number === 0 ? readExtent(reader) : written[number - 1]);
}

/** A page is its height, then a leaf's elements or a branch's bounds and links. */
export function writePage(writer: BinaryWriter, node: TreeNode, numbers?: PageNumbers): void {
  if (node instanceof Leaf) {
    writer.uint8(0).raw(node.encoded());
    return;
  }
  writer.uint8(node.height);
  for (const [index, link] of node.links.entries()) writeLink(writer.bytes(node.bounds[index]), link, numbers);
}

export function readPage(page: Buffer, written: readonly Extent[] = []): TreeNode {
  if (isLeafPage(page)) return Leaf.decode(keptCopy(page.subarray(1)));
  const reader = new BinaryReader(page);
  const height = reader.uint8();
  const bounds: Bytes[] = [];
  const links: Link[] = [];
  while (!reader.done) {
    bounds.push(reader.bytes());
    links.push(readLink(reader, written));
  }
  if (links.length === 0) throw new DecodeError('a branch has no children');
  return new Branch(0, height, links, bounds);
}

export function isLeafPage(page: Buffer): boolean {
  return page[0] === 0;
}
