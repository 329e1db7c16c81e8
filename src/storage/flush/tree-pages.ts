import { BinaryReader, BinaryWriter } from '../../io/binary.ts';
import type { Extent } from '../disk/extent.ts';
import type { Reader } from '../disk/reader.ts';
import { appendRange } from '../in-place.ts';
import { type Branch, isLeafPage, readPage, writePage } from '../tree/node.ts';
import { type BlockWriter, Lane } from './block-writer.ts';
import type { Compression } from './compression.ts';

/** Writes a job's new pages, with each link turned from a page's number into its extent, and returns the extents. */
export function writeTreePages(pages: Buffer, blocks: BlockWriter, compression: Compression): Extent[] {
  const written: Extent[] = [];
  const branch = new BinaryWriter();
  const block = new BinaryWriter();
  for (const reader = new BinaryReader(pages); !reader.done;) {
    let page = reader.raw(reader.uint32());
    if (!isLeafPage(page)) {
      branch.length = 0;
      writePage(branch, readPage(page, written));
      page = branch.view();
    }
    const { codec, stored } = compression.encodePage(page);
    block.length = 0;
    appendRange(block.uint8(codec), stored.buffer, stored.start, stored.end);
    written.push(blocks.write(Lane.tree, block.view()));
  }
  return written;
}

/** Visits a page and all below it. A leaf's extent is in its parent, so only the branches are read. */
export function visitTreePages(reader: Reader, root: Extent, visit: (extent: Extent) => void): void {
  const page = reader.page(root);
  visit(root);
  if (isLeafPage(page)) return;
  const { height, links } = readPage(page) as Branch;
  for (const { extent } of links) {
    if (height === 1) visit(extent!);
    else visitTreePages(reader, extent!, visit);
  }
}
