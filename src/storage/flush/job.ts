import { BinaryWriter } from '../../io/binary.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { Choice } from '../dictionaries/choices.ts';
import type { Checkpoint, StoreState } from '../disk/checkpoint.ts';
import type { Directory } from '../disk/directory.ts';
import type { Extent } from '../disk/extent.ts';
import type { Generation } from '../memory/generation.ts';
import { Shape } from '../record.ts';
import { PAGE_BYTES } from '../settings.ts';
import type { StoreStats } from '../store.ts';
import type { Garbage } from '../tree/draft.ts';
import { Leaf } from '../tree/leaf.ts';
import { Branch, type Link, writeLink, writePage } from '../tree/node.ts';

/** A frozen generation, in a form that can cross to the worker. */
export interface FlushJob {
  /** The number of the checkpoint to build on, or undefined to start from nothing. */
  readonly base: number | undefined;
  readonly state: StoreState;
  readonly chunks: readonly { slot: number; memory: ArrayBufferLike; length: number }[];
  /** New tree pages, each after its length (4 bytes), children before parents. */
  readonly pages: Uint8Array;
  /** For each open record: its address, its shape on the disk, and its leaf or its root's link as a block. */
  readonly trees: Uint8Array;
  readonly garbage: readonly Garbage[];
  readonly choices: readonly Choice[];
  /** The dictionaries that the codecs of its compressed records name. */
  readonly carried: readonly Bytes[];
}

export type FlushTotals = Pick<StoreStats, 'writtenBytes' | 'compressionInputBytes' | 'compressionOutputBytes'>;

export interface FlushResult {
  readonly checkpoint: Checkpoint;
  /** Where each of the job's pages went. */
  readonly pages: readonly Extent[];
  /** The groups whose indexes it wrote. */
  readonly groups: Directory;
  readonly totals: FlushTotals;
}

export interface PreparedJob {
  readonly job: FlushJob;
  /** The link to each of the job's pages. */
  readonly links: readonly Link[];
}

/** Larger than Node's shared pool hands out, so that the buffer is the writer's own and can be given away. */
const WRITER_BYTES = 8192;

/** Every earlier generation must have been flushed, so that a link with no extent is this one's to save. */
export function prepareJob(generation: Generation, outline: Pick<FlushJob, 'base' | 'state' | 'choices'>): PreparedJob {
  const numbers = new Map<Link, number>();
  const pages = new BinaryWriter(WRITER_BYTES);
  const trees = new BinaryWriter(WRITER_BYTES);
  const link = new BinaryWriter();

  for (const [address, { root }] of generation.trees) {
    trees.varint(address);
    if (root.node instanceof Leaf && root.node.length <= PAGE_BYTES) {
      trees.uint8(Shape.packed).block(root.node.encoded());
    } else {
      writeNewPages(pages, root, numbers);
      link.length = 0;
      writeLink(link, root, numbers);
      trees.uint8(Shape.paged).block(link.view());
    }
  }

  const chunks = generation.chunks.map(({ slot, memory, length }) => ({ slot, memory, length }));
  const garbage = generation.draft.garbage();
  return {
    job: { ...outline, chunks, pages: pages.view(), trees: trees.view(), garbage, carried: generation.carried ?? [] },
    links: [...numbers.keys()],
  };
}

function writeNewPages(writer: BinaryWriter, link: Link, numbers: Map<Link, number>): void {
  const { node } = link;
  if (node === undefined) return;
  if (node instanceof Branch) for (const child of node.links) writeNewPages(writer, child, numbers);

  const start = writer.uint32(0).length;
  writePage(writer, node, numbers);
  writer.buffer.writeUInt32LE(writer.length - start, start - 4);
  numbers.set(link, numbers.size + 1);
}
