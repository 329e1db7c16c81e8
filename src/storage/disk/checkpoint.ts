import type { Bytes } from '../../io/bytes.ts';
import { type LogPosition, ORIGIN } from '../../io/log-position.ts';
import { type PositionRange, type RangeSize, SPACE_COUNT, type Transfer } from '../store.ts';
import { type Directory, EMPTY_DIRECTORY, groupEnd, groupsOf, groupStart } from './directory.ts';

/** Records name a table, not a space, so that clearing and swapping spaces only changes which table each one has. */
export interface SpaceState {
  table: number;
  keyCount: number;
  expiringCount: number;
}

/** All of a store's state that is not a key. */
export interface StoreState {
  readonly at: LogPosition;
  readonly seed: number;
  readonly spaces: readonly Readonly<SpaceState>[];
  readonly transfer: Transfer | undefined;
}

/** The whole store as of one entry. It is plain data, and never changes. */
export interface Checkpoint extends StoreState {
  readonly number: number;
  /** One for each space. */
  readonly directories: readonly Directory[];
  /** The groups of cleared spaces, whose pages are still to be freed. */
  readonly cleared: Directory;
  /** By slot; a free slot is empty. */
  readonly dictionaries: readonly Bytes[];
  readonly usedBytes: number;
}

export const BLANK_CHECKPOINT: Checkpoint = {
  number: 0,
  at: ORIGIN,
  seed: 0,
  spaces: Array.from({ length: SPACE_COUNT }, (_, space) => ({ table: space + 1, keyCount: 0, expiringCount: 0 })),
  transfer: undefined,
  directories: Array.from({ length: SPACE_COUNT }, () => EMPTY_DIRECTORY),
  cleared: EMPTY_DIRECTORY,
  dictionaries: [],
  usedBytes: 0,
};

export function directoryOfTable(checkpoint: Checkpoint, table: number): Directory {
  const { spaces } = checkpoint;
  for (let space = 0; space < spaces.length; space++) {
    if (spaces[space].table === table) return checkpoint.directories[space];
  }
  return EMPTY_DIRECTORY;
}

/** Takes each group's keys to be spread evenly over its positions. The pages of large trees are not counted. */
export function estimateSize(checkpoint: Checkpoint, range: PositionRange): RangeSize {
  let [keyCount, diskBytes] = [0, 0];
  for (const [space, directory] of checkpoint.directories.entries()) {
    const groups = groupsOf(directory);
    const scale =
      checkpoint.spaces[space].keyCount /
      Math.max(
        1,
        groups.reduce((sum, group) => sum + group.keyCount, 0),
      );
    for (const [index, group] of groups.entries()) {
      const [start, end] = [groupStart(directory, index), groupEnd(directory, index)];
      const share = Math.max(0, Math.min(end, range.end) - Math.max(start, range.start)) / (end - start);
      keyCount += group.keyCount * share * scale;
      diskBytes += group.diskBytes * share;
    }
  }
  return { keyCount: Math.round(keyCount), diskBytes: Math.round(diskBytes) };
}
