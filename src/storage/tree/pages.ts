import { BlockCache } from './block-cache.ts';
import type { Extent } from '../disk/extent.ts';
import type { Reader } from '../disk/reader.ts';
import { type Link, readPage, type TreeNode } from './node.ts';

/** Follows links, through a cache of the pages that are on the disk. */
export class Pages {
  readonly cache: BlockCache<TreeNode>;

  constructor(
    private readonly reader: Reader,
    cacheBytes: number,
  ) {
    this.cache = new BlockCache(cacheBytes);
  }

  load(link: Link): TreeNode {
    if (link.node !== undefined) return link.node;
    const extent = link.extent!;
    const cached = this.cache.get(extent);
    if (cached !== undefined) return cached;
    const node = readPage(this.reader.page(extent));
    this.cache.set(extent, node, node.memoryBytes);
    return node;
  }

  /** Notes where a flush put a page, which lets its node leave memory. */
  settle(link: Link, extent: Extent): void {
    this.cache.set(extent, link.node!, link.node!.memoryBytes);
    link.extent = extent;
    link.node = undefined;
  }
}
