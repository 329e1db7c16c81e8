import { type Checkpoint, directoryOfTable } from '../disk/checkpoint.ts';
import {
  type Directory,
  directoryOf,
  groupCount,
  groupIndexOf,
  groupsOf,
  type GroupSummary,
} from '../disk/directory.ts';
import type { Extent } from '../disk/extent.ts';
import type { Reader } from '../disk/reader.ts';
import { asBuffer } from '../in-place.ts';
import type { LayoutSettings } from '../settings.ts';
import type { BlockWriter } from './block-writer.ts';
import { Changes } from './changes.ts';
import { Dictionaries, type Experience, MAX_DICTIONARY_VALUE_BYTES } from './dictionaries.ts';
import { GroupWriter } from './group-writer.ts';
import type { FlushJob, FlushTotals } from './job.ts';
import { visitTreePages, writeTreePages } from './tree-pages.ts';

/** One flush frees at most this many groups of cleared spaces, so that it never keeps writers waiting for long. */
const MAX_GROUPS_DISCARDED = 256;
const MAX_SAMPLES = 2048;

export interface FlushTools {
  readonly reader: Reader;
  readonly blocks: BlockWriter;
  readonly experience: Experience;
  readonly layout: LayoutSettings;
}

export interface Flushed {
  readonly checkpoint: Omit<Checkpoint, 'number'>;
  readonly pages: readonly Extent[];
  readonly compression: Omit<FlushTotals, 'writtenBytes'>;
}

/** Writes the blocks that turn `base` into the job's state. It overwrites nothing that any kept checkpoint uses. */
export function writeGeneration(job: FlushJob, base: Checkpoint, tools: FlushTools): Flushed {
  const { reader, blocks, layout } = tools;
  const dictionaries = new Dictionaries(base, tools.experience, layout.compression);
  const writer = new GroupWriter(reader, blocks, dictionaries, layout.inlineBytes, base.seed);

  for (const { extent, subtree } of job.garbage) {
    if (subtree) visitTreePages(reader, extent, (page) => blocks.usage.free(page));
    else blocks.usage.free(extent);
  }
  const cleared = groupsOf(base.cleared);
  for (const group of cleared.splice(0, MAX_GROUPS_DISCARDED)) writer.discard(group);

  const pages = writeTreePages(asBuffer(job.pages), blocks, dictionaries);
  const changes = new Changes(job, pages);
  if (layout.compression) learnFrom(changes, dictionaries, layout);

  // A cleared table takes its last changes too: only its records tell which trees are still its own to free.
  const liveTables = job.state.spaces.map((state) => state.table);
  for (const table of new Set([...base.spaces.map((state) => state.table), ...changes.tables])) {
    if (liveTables.includes(table)) continue;
    for (const group of writeTable(directoryOfTable(base, table), table, changes, writer)) cleared.push(group);
  }
  const tables = liveTables.map((table) => writeTable(directoryOfTable(base, table), table, changes, writer));
  blocks.finish();

  const checkpoint = {
    ...job.state,
    ...dictionaries.keep(tables.flat().reduce((mask, group) => mask | group.dictionaries, 0)),
    directories: tables.map(directoryOf),
    cleared: directoryOf(cleared),
    usedBytes: blocks.usage.usedBytes,
  };
  const compression = {
    compressionInputBytes: dictionaries.inputBytes,
    compressionOutputBytes: dictionaries.outputBytes,
  };
  return { checkpoint, pages, compression };
}

function learnFrom(changes: Changes, dictionaries: Dictionaries, layout: LayoutSettings): void {
  const stride = Math.ceil(changes.count / MAX_SAMPLES);
  const samples = changes
    .sample(stride)
    .filter(({ payload }) => payload.length > layout.inlineBytes && payload.length <= MAX_DICTIONARY_VALUE_BYTES);
  dictionaries.learn(
    samples.map(({ record, payload }) => ({ record, value: payload })),
    stride,
  );
}

function writeTable(directory: Directory, table: number, changes: Changes, writer: GroupWriter): GroupSummary[] {
  const byGroup: (number[] | undefined)[] = Array.from({ length: Math.max(1, groupCount(directory)) });
  for (const address of changes.addressesOf(table)) {
    (byGroup[groupIndexOf(directory, changes.positionAt(address))] ??= []).push(address);
  }

  const groups = groupsOf(directory);
  return byGroup.flatMap((addresses, index) => {
    if (addresses !== undefined) return writer.apply(groups[index], changes, addresses);
    return groups[index] ?? [];
  });
}
