import { type Checkpoint, directoryOfTable } from '../disk/checkpoint.ts';
import type { Compressors } from '../disk/codec.ts';
import { type Directory, directoryOf, groupCount, groupEnd, groupsOf, type GroupSummary } from '../disk/directory.ts';
import type { Extent } from '../disk/extent.ts';
import type { Reader } from '../disk/reader.ts';
import { asBuffer } from '../in-place.ts';
import type { RecordOrder } from '../record-order.ts';
import type { LayoutSettings } from '../settings.ts';
import type { BlockWriter } from './block-writer.ts';
import { Changes } from './changes.ts';
import { Compression } from './compression.ts';
import { GroupWriter } from './group-writer.ts';
import type { FlushJob, FlushTotals } from './job.ts';
import { visitTreePages, writeTreePages } from './tree-pages.ts';

/** One flush frees at most this many groups of cleared spaces, so that it never keeps writers waiting for long. */
const MAX_GROUPS_DISCARDED = 256;

export interface FlushTools {
  readonly reader: Reader;
  readonly blocks: BlockWriter;
  readonly compressors: Compressors;
  readonly layout: LayoutSettings;
}

export interface Flushed {
  readonly checkpoint: Omit<Checkpoint, 'number'>;
  readonly pages: readonly Extent[];
  readonly groups: Directory;
  readonly compression: Omit<FlushTotals, 'writtenBytes'>;
}

/** Writes the blocks that turn `base` into the job's state. It overwrites nothing that any kept checkpoint uses. */
export function writeGeneration(job: FlushJob, base: Checkpoint, tools: FlushTools): Flushed {
  const { reader, blocks, layout } = tools;
  const compression = new Compression(job, base.dictionaries, tools.compressors, layout.compression);
  for (const { extent, subtree } of job.garbage) {
    if (subtree) visitTreePages(reader, extent, (page) => blocks.usage.free(page));
    else blocks.usage.free(extent);
  }
  const pages = writeTreePages(asBuffer(job.pages), blocks, compression);

  const changes = new Changes(job, pages);
  const { inlineBytes } = layout;
  const writer = new GroupWriter({ reader, blocks, compression, changes, inlineBytes, seed: base.seed });
  const write = (table: number): GroupSummary[] =>
    writeTable(directoryOfTable(base, table), changes.tables.get(table), writer);
  const cleared = groupsOf(base.cleared);
  for (const group of cleared.splice(0, MAX_GROUPS_DISCARDED)) writer.discard(group);

  // A cleared table takes its last changes too: only its records tell which trees are still its own to free.
  const liveTables = job.state.spaces.map((state) => state.table);
  for (const table of new Set([...base.spaces.map((state) => state.table), ...changes.tables.keys()])) {
    if (!liveTables.includes(table)) for (const group of write(table)) cleared.push(group);
  }
  const tables = liveTables.map(write);
  blocks.finish();

  const checkpoint = {
    ...job.state,
    dictionaries: compression.keep(tables.flat().reduce((mask, group) => mask | group.dictionaries, 0)),
    directories: tables.map(directoryOf),
    cleared: directoryOf(cleared),
    usedBytes: blocks.usage.usedBytes,
  };
  const { inputBytes, outputBytes } = compression;
  return {
    checkpoint,
    pages,
    groups: directoryOf(writer.written),
    compression: { compressionInputBytes: inputBytes, compressionOutputBytes: outputBytes },
  };
}

function writeTable(directory: Directory, order: RecordOrder | undefined, writer: GroupWriter): GroupSummary[] {
  const groups = groupsOf(directory);
  if (order === undefined) return groups;

  const written: GroupSummary[] = [];
  for (let index = 0, end = 0; index < Math.max(1, groupCount(directory)); index++) {
    const start = end;
    const limit = groupEnd(directory, index);
    while (end < order.count && order.positions[end] < limit) end++;
    if (start === end) written.push(groups[index]);
    else for (const group of writer.apply(groups[index], { order, start, end })) written.push(group);
  }
  return written;
}
