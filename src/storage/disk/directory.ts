import { POSITION_COUNT } from '../position.ts';
import { firstIndexWhere } from '../search.ts';
import type { Extent } from './extent.ts';

/** What a checkpoint knows of one group. The extent is that of the group's index block. */
export interface GroupSummary extends Extent {
  readonly start: number;
  /** Both estimates: they count replaced versions until the group is next rewritten. */
  readonly keyCount: number;
  readonly diskBytes: number;
  /** Nothing in the group expires or reminds before this. */
  readonly dueAt: number;
  /** A bit for each dictionary that its values use. */
  readonly dictionaries: number;
}

/** The groups of one space in position order, as rows of numbers: small in memory, and quick to pass between threads. */
export type Directory = Float64Array;

export const ROW_FIELDS = 8;
const DUE_FIELD = 6;
export const EMPTY_DIRECTORY: Directory = new Float64Array(0);

export function directoryOf(groups: readonly GroupSummary[]): Directory {
  const directory = new Float64Array(groups.length * ROW_FIELDS);
  for (const [index, group] of groups.entries()) {
    const { start, offset, length, checksum, keyCount, diskBytes, dueAt, dictionaries } = group;
    directory.set([start, offset, length, checksum, keyCount, diskBytes, dueAt, dictionaries], index * ROW_FIELDS);
  }
  return directory;
}

export function groupCount(directory: Directory): number {
  return directory.length / ROW_FIELDS;
}

export function groupAt(directory: Directory, index: number): GroupSummary {
  const row = index * ROW_FIELDS;
  return {
    start: directory[row],
    offset: directory[row + 1],
    length: directory[row + 2],
    checksum: directory[row + 3],
    keyCount: directory[row + 4],
    diskBytes: directory[row + 5],
    dueAt: directory[row + DUE_FIELD],
    dictionaries: directory[row + 7],
  };
}

export function groupsOf(directory: Directory): GroupSummary[] {
  return Array.from({ length: groupCount(directory) }, (_, index) => groupAt(directory, index));
}

/** The first group also owns the positions before its start. */
export function groupIndexOf(directory: Directory, position: number): number {
  return Math.max(0, firstIndexWhere(groupCount(directory), (index) => directory[index * ROW_FIELDS] > position) - 1);
}

export function groupStart(directory: Directory, index: number): number {
  return index === 0 ? 0 : directory[index * ROW_FIELDS];
}

export function groupEnd(directory: Directory, index: number): number {
  return index + 1 < groupCount(directory) ? directory[(index + 1) * ROW_FIELDS] : POSITION_COUNT;
}

export function groupDueAt(directory: Directory, index: number): number {
  return directory[index * ROW_FIELDS + DUE_FIELD];
}

export function setGroupDueAt(directory: Directory, index: number, dueAt: number): void {
  directory[index * ROW_FIELDS + DUE_FIELD] = dueAt;
}
