import type { Bytes } from '../io/bytes.ts';
import type { LogPosition } from '../io/log-position.ts';

/** Spaces 0-15 are Redis's databases. The system space holds ACLs, scripts, settings and transaction records. */
export const SYSTEM_SPACE = 16;

/** The positions from `start` up to, but not including, `end`. */
export interface PositionRange {
  readonly start: number;
  readonly end: number;
}

/** What a key holds. Storage gives no meaning to any of it, and never expires anything by itself. */
export interface Stored {
  readonly kind: number;
  /** Milliseconds since 1970, or 0 for never. */
  readonly expiresAt: number;
  /** A string's bytes, or the header of a collection. */
  readonly body: Bytes;
  readonly tree: Tree | undefined;
}

export interface Element {
  readonly key: Bytes;
  readonly value: Bytes;
}

/**
 * A counted sequence of elements. While small it is stored with its key as one value; a large one is a copy-on-write
 * tree of pages, and each operation costs O(log size). A tree is used either by key, in bytewise order, or by rank
 * alone, with empty keys.
 */
export interface Tree {
  readonly size: number;
  /** The total length of the keys and values. */
  readonly bytes: number;
  get(key: Bytes): Bytes | undefined;
  /** How many elements have a smaller key. */
  rankOf(key: Bytes): number;
  at(rank: number): Element;
  /** Up to `count` elements from `rank` on, read lazily. The tree must not change meanwhile. */
  ascend(rank: number, count: number): Iterable<Element>;
  /** As `ascend`, from `rank` back. */
  descend(rank: number, count: number): Iterable<Element>;
}

export interface EditableTree extends Tree {
  /** Returns the value that it replaced. */
  set(key: Bytes, value: Bytes): Bytes | undefined;
  /** Returns the value that it removed. */
  delete(key: Bytes): Bytes | undefined;
  insertAt(rank: number, value: Bytes): void;
  replaceAt(rank: number, value: Bytes): void;
  removeRange(rank: number, count: number): void;
}

export interface KeyRef {
  readonly space: number;
  readonly key: Bytes;
}

export interface ScanPage {
  readonly keys: readonly Bytes[];
  /** The position to go on from; the end of the range once it is exhausted. */
  readonly next: number;
}

/** The keys as of the last applied entry. Every call is synchronous, and reads the disk in place if it must. */
export interface Keys {
  get(space: number, key: Bytes): Stored | undefined;
  /** Replaces whatever the key held with a value that has no tree. */
  put(space: number, key: Bytes, kind: number, expiresAt: number, body: Bytes): void;
  /** Replaces whatever the key held with an empty tree. */
  create(space: number, key: Bytes, kind: number, expiresAt: number, body: Bytes): void;
  /** The tree of an existing key, to be changed. Valid until the next `markApplied`. */
  edit(space: number, key: Bytes): EditableTree;
  /** Changes an existing key's expiry and body, and keeps its tree. */
  update(space: number, key: Bytes, expiresAt: number, body: Bytes): void;
  /** Makes `due` report the key from `time` on (0 cancels), as it does for its expiry: an element of it expires then. */
  remind(space: number, key: Bytes, time: number): void;
  /** Takes constant time at any size; the space comes back in the background. So do `move`, `clear` and `swap`. */
  delete(space: number, key: Bytes): void;
  move(from: KeyRef, to: KeyRef): void;
  clear(space: number): void;
  swap(space: number, otherSpace: number): void;

  count(space: number): number;
  countExpiring(space: number): number;
  /** About `count` keys in position order. Keys that share a position come in one page. */
  scan(space: number, range: PositionRange, count: number): ScanPage;
  /** Some keys whose expiry or reminder is at or before `now`, found with bounded work. Repeated calls find them all. */
  due(now: number, limit: number): KeyRef[];
  /** Starts loading a key that would block on the disk. Returns undefined if `get` can run at once. */
  prefetch(space: number, key: Bytes): Promise<void> | undefined;
}

/** A place in a snapshot's stream: a position, and how far into the keys there. Both are 0 at its first byte. */
export interface Bookmark {
  readonly position: number;
  readonly offset: number;
}

export interface SnapshotChunk {
  /** Records, in a versioned form that does not depend on how any member laid them out. A large tree spans chunks. */
  readonly data: Buffer;
  /** Undefined after the last chunk. */
  readonly next: Bookmark | undefined;
}

/** A pinned checkpoint: every space as of one entry. */
export interface Snapshot {
  readonly at: LogPosition;
  readonly keyCount: number;
  /** About `maxBytes` of records, in position order, from `from` up to the position `end`. */
  read(from: Bookmark, end: number, maxBytes: number): Promise<SnapshotChunk>;
  release(): void;
}

/** The storage engine of one member. */
export interface Store extends Keys {
  /** The entry that the last finished checkpoint stands at. Recovery replays the log after it. */
  readonly checkpoint: LogPosition;
  /** Whether flushing has fallen so far behind that writers must wait for `onProgress`. */
  readonly congested: boolean;
  /** Called after each checkpoint, and when congestion ends. */
  onProgress(listener: () => void): void;

  /** The changes so far are exactly the state as of this entry. Only here is a generation frozen. */
  markApplied(epoch: number, seq: number): void;
  /** Entries up to `seq` are committed and fsynced in this member's log, so generations frozen by then may be flushed. */
  markDurable(seq: number): void;
  /** Forgets every change after the last checkpoint. This is how a deposed primary drops its tail. */
  rollBack(): Promise<void>;
  /** Freezes at the last applied entry, and pins that checkpoint once the entry is durable and flushed. */
  snapshot(): Promise<Snapshot>;
  close(): Promise<void>;
}
