import type { Extent } from '../disk/extent.ts';
import { Branch, Link, type TreeNode } from './node.ts';
import type { Pages } from './pages.ts';

/** A page that nothing needs any more. */
export interface Garbage {
  readonly extent: Extent;
  /** Whether the pages below it go too. */
  readonly subtree: boolean;
}

/**
 * The tree pages that one generation changes. A node from before it is copied on the first write, since frozen
 * generations and snapshots still hold it; from then on the draft owns the copy, and changes it in place.
 */
export class Draft {
  /** The memory that its nodes have taken. */
  bytes: number = 0;
  private readonly replaced: Link[] = [];
  private readonly dropped: Link[] = [];

  constructor(
    readonly id: number,
    readonly pages: Pages,
  ) {}

  /** A link to the same subtree whose node may be changed. */
  own(link: Link): Link {
    if (link.node?.owner === this.id) return link;
    const copy = this.pages.load(link).copy(this.id);
    this.release(link);
    this.bytes += copy.memoryBytes;
    return new Link(link.size, link.bytes, copy);
  }

  add(node: TreeNode): Link {
    this.bytes += node.memoryBytes;
    return Link.to(node);
  }

  /** Gives up one page, whose children live on elsewhere. */
  release(link: Link): void {
    if (link.node?.owner === this.id) return;
    if (link.extent !== undefined) this.pages.cache.forget(link.extent.offset);
    this.replaced.push(link);
  }

  /** Gives up a page and everything below it, without reading any of it. */
  drop(link: Link): void {
    if (link.node?.owner !== this.id || link.node instanceof Branch) this.dropped.push(link);
  }

  /** Only complete once every earlier generation has been flushed, since only then do their pages have extents. */
  garbage(): Garbage[] {
    const garbage: Garbage[] = [];
    for (const { extent } of this.replaced) if (extent !== undefined) garbage.push({ extent, subtree: false });

    const pending = [...this.dropped];
    for (let link = pending.pop(); link !== undefined; link = pending.pop()) {
      if (link.extent !== undefined) garbage.push({ extent: link.extent, subtree: true });
      else if (link.node instanceof Branch) pending.push(...link.node.links);
    }
    return garbage;
  }
}
