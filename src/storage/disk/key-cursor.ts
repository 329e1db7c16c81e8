import type { KeyRecord } from '../record.ts';
import type { PositionRange } from '../store.ts';
import { type Directory, groupAt, groupCount, groupIndexOf, groupStart } from './directory.ts';
import { GroupCursor } from './group-cursor.ts';
import type { Reader } from './reader.ts';

/** Goes through the keys that one space has in a range, in order. */
export class KeyCursor {
  private readonly group: GroupCursor;
  private isOpen: boolean = false;
  private nextGroup: number;

  constructor(
    private readonly reader: Reader,
    private readonly directory: Directory,
    private readonly range: PositionRange,
    seed: number,
  ) {
    this.group = new GroupCursor(reader.data, seed);
    this.nextGroup = groupIndexOf(directory, range.start);
  }

  /** Valid until the next call. */
  next(): KeyRecord | undefined {
    while (this.isOpen || this.openNextGroup()) {
      const record = this.group.next();
      if (record === undefined || record.position >= this.range.end) this.isOpen = false;
      else if (record.position >= this.range.start) return record;
    }
    return undefined;
  }

  private openNextGroup(): boolean {
    const { directory, range } = this;
    if (this.nextGroup >= groupCount(directory) || groupStart(directory, this.nextGroup) >= range.end) return false;
    this.group.open(this.reader.group(groupAt(directory, this.nextGroup++)), range.start);
    return (this.isOpen = true);
  }
}
