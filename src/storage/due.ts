import type { Checkpoint } from './disk/checkpoint.ts';
import {
  type Directory,
  groupAt,
  groupCount,
  groupDueAt,
  groupEnd,
  groupStart,
  setGroupDueAt,
} from './disk/directory.ts';
import { KeyCursor } from './disk/key-cursor.ts';
import type { Layers } from './layers.ts';
import { ABSENT } from './memory/address-index.ts';
import type { Chunk } from './memory/chunk.ts';
import { dueTimeOf } from './record.ts';
import type { KeyRef } from './store.ts';

/** One call searches at most this many chunks of memory, and this many groups on the disk. */
const MAX_CHUNKS_SEARCHED = 8;
const MAX_GROUPS_SEARCHED = 2;

/**
 * Finds keys whose time has come. Each chunk and each group knows its earliest time, so there is no index by time to
 * keep up, and nothing is read while nothing is due.
 */
export class DueFinder {
  private checkpoint: Checkpoint | undefined = undefined;
  private resets: number = 0;
  /** A copy of each space's directory, in which a group's time moves on as its due keys are deleted. */
  private directories: Directory[] = [];
  /** Where the search goes on, so that every group and chunk gets its turn. */
  private space: number = 0;
  private position: number = 0;
  private groupIndex: number = 0;
  private chunkIndex: number = 0;

  constructor(private readonly layers: Layers) {}

  find(now: number, limit: number): KeyRef[] {
    const found: KeyRef[] = [];
    this.searchMemory(now, Math.ceil(limit / 2), found);
    this.searchDisk(now, limit, found);
    return found;
  }

  private searchMemory(now: number, limit: number, found: KeyRef[]): void {
    const chunks = this.layers.generations.flatMap((generation) => generation.chunks);
    for (let passed = 0, searched = 0; passed < chunks.length && searched < MAX_CHUNKS_SEARCHED; passed++) {
      if (found.length >= limit) return;
      const chunk = chunks[this.chunkIndex++ % chunks.length];
      if (chunk.dueAt > now) continue;
      this.searchChunk(chunk, now, limit, found);
      searched++;
    }
  }

  private searchChunk(chunk: Chunk, now: number, limit: number, found: KeyRef[]): void {
    chunk.dueAt = Infinity;
    chunk.forEach((offset) => {
      const dueAt = chunk.dueTimeAt(offset);
      if (dueAt <= now && found.length < limit) {
        const space = this.layers.spaceOf(chunk.tableAt(offset));
        if (space < 0 || !this.layers.records.isNewest(chunk, offset)) return;
        found.push({ space, key: chunk.recordAt(offset).key() });
      }
      chunk.dueAt = Math.min(chunk.dueAt, dueAt);
    });
  }

  private searchDisk(now: number, limit: number, found: KeyRef[]): void {
    if (this.checkpoint !== this.layers.checkpoint || this.resets !== this.layers.resets)
      this.follow(this.layers.checkpoint);
    let left = this.directories.reduce((sum, directory) => sum + groupCount(directory), 0);
    for (let searched = 0; left > 0 && searched < MAX_GROUPS_SEARCHED && found.length < limit; left--) {
      while (this.groupIndex >= groupCount(this.directories[this.space])) {
        this.space = (this.space + 1) % this.directories.length;
        this.groupIndex = 0;
      }
      if (groupDueAt(this.directories[this.space], this.groupIndex) <= now) {
        if (!this.searchGroup(now, limit, found)) return;
        searched++;
      }
      this.groupIndex++;
      this.position = 0;
    }
  }

  /** Returns whether it reached the group's end. */
  private searchGroup(now: number, limit: number, found: KeyRef[]): boolean {
    const { checkpoint, reader, records } = this.layers;
    const directory = this.directories[this.space];
    const { table } = checkpoint.spaces[this.space];
    const space = this.layers.spaceOf(table);
    const isWhole = this.position === 0;
    const start = Math.max(this.position, groupStart(directory, this.groupIndex));
    const end = space < 0 ? 0 : groupEnd(directory, this.groupIndex);

    let earliest = Infinity;
    const cursor = new KeyCursor(reader, directory, { start, end }, checkpoint.seed);
    for (let record = cursor.next(); record !== undefined; record = cursor.next()) {
      const dueAt = dueTimeOf(record);
      if (dueAt <= now) {
        const { position } = record;
        const key = record.key();
        // A newer version is found in memory or, once it is flushed, resets this group's time.
        const address = records.find({ table, position, key });
        if (address !== ABSENT && records.generationOf(address) !== undefined) continue;
        this.position = position;
        if (found.length >= limit) return false;
        found.push({ space, key });
      }
      earliest = Math.min(earliest, dueAt);
    }
    if (isWhole) setGroupDueAt(directory, this.groupIndex, earliest);
    return true;
  }

  /** Groups that the new checkpoint did not touch keep the times that were learnt for them. */
  private follow(checkpoint: Checkpoint): void {
    // After a rollback, the keys that the lost generations hid are back. After two flushes, an offset may be reused.
    const isNext = this.resets === this.layers.resets && this.checkpoint?.number === checkpoint.number - 1;
    const before = isNext ? this.directories : [];
    this.resets = this.layers.resets;
    this.directories = checkpoint.directories.map((stored, space) => {
      const directory = stored.slice();
      const old = before[space];
      for (let index = 0; old?.length === directory.length && index < groupCount(directory); index++) {
        const [was, is] = [groupAt(old, index), groupAt(directory, index)];
        if (was.offset === is.offset) setGroupDueAt(directory, index, was.dueAt);
      }
      return directory;
    });
    this.checkpoint = checkpoint;
  }
}
