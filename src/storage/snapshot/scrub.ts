import { UnreadableFileError } from '../../io/disk.ts';
import type { Checkpoint } from '../disk/checkpoint.ts';
import { groupAt, groupEnd, groupIndexOf, groupStart } from '../disk/directory.ts';
import type { Extent } from '../disk/extent.ts';
import { GroupCursor } from '../disk/group-cursor.ts';
import type { Reader } from '../disk/reader.ts';
import { visitTreePages } from '../flush/tree-pages.ts';
import { POSITION_COUNT } from '../position.ts';
import { Shape } from '../record.ts';
import type { PositionRange, ScrubStep } from '../store.ts';
import { decodeTreePayload } from '../tree/payload.ts';

export interface ScrubResult extends ScrubStep {
  /** What was wrong with the first of them. */
  readonly fault: string | undefined;
}

/** Reads every block of the groups from a position on, until `maxBytes` are checked. */
export function scrubCheckpoint(reader: Reader, checkpoint: Checkpoint, from: number, maxBytes: number): ScrubResult {
  const directories = checkpoint.directories.filter((directory) => directory.length > 0);
  const damaged: PositionRange[] = [];
  const cursor = new GroupCursor(reader.data, checkpoint.seed);
  let fault: string | undefined;
  let next = from;
  let bytes = 0;
  do {
    let stepEnd = POSITION_COUNT;
    for (const directory of directories) {
      const index = groupIndexOf(directory, next);
      const range = { start: groupStart(directory, index), end: groupEnd(directory, index) };
      stepEnd = Math.min(stepEnd, range.end);
      // A group that began earlier was checked on the way here.
      if (range.start < next && next !== from) continue;
      try {
        bytes += checkGroup(reader, cursor, groupAt(directory, index));
      } catch (error) {
        if (!(error instanceof UnreadableFileError)) throw error;
        damaged.push(range);
        fault ??= error.detail;
      }
    }
    next = stepEnd;
  } while (next < POSITION_COUNT && bytes < maxBytes);
  return { next, bytes, damaged, fault };
}

function checkGroup(reader: Reader, cursor: GroupCursor, index: Extent): number {
  let bytes = index.length;
  const check = (extent: Extent): void => {
    bytes += reader.storedValue(extent).length;
  };
  cursor.open(reader.group(index));
  for (let record = cursor.next(); record !== undefined; record = cursor.next()) {
    bytes += record.length;
    if (record.external) check(record.pointer());
    if (record.shape !== Shape.paged) continue;
    visitTreePages(reader, decodeTreePayload(Shape.paged, record.payload()).root.extent!, check);
  }
  return bytes;
}
