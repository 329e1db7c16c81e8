import type { Bytes } from '../io/bytes.ts';
import type { Clock } from '../io/clock.ts';
import type { LogPosition } from '../io/log-position.ts';

/** Spaces 0-15 are Redis's databases. The system space holds ACLs, scripts, settings and transaction records. */
export const SYSTEM_SPACE = 16;
export const SPACE_COUNT = 17;

/** The positions from `start` up to, but not including, `end`. */
export interface PositionRange {
  readonly start: number;
  readonly end: number;
}

/**
 * What a key holds. Storage gives no meaning to any of it, and never expires anything by itself. The body and the tree
 * are read on demand, so use them in the same turn of the event loop; after `edit`, read the tree that it returned.
 */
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
  /** As `get`, without the cost of the value. */
  peek(space: number, key: Bytes): Pick<Stored, 'kind' | 'expiresAt'> | undefined;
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
  /** Applies a chunk's records, or those of the first `spaceCount` spaces, as ordinary changes. */
  load(data: Buffer, spaceCount?: number): void;
  /** Deletes about `count` keys from the start of the range, as ordinary changes. Returns the position to go on from. */
  deleteRange(space: number, range: PositionRange, count: number): number;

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
  /** Records, in a versioned form that any member can take, with the dictionaries that they need. A large tree spans chunks. */
  readonly data: Buffer;
  /** Undefined after the last chunk. */
  readonly next: Bookmark | undefined;
}

/** A summary of the keys in a range. Members that hold the same data have the same digest, however it is laid out. */
export interface RangeDigest {
  readonly keyCount: number;
  readonly hash: number;
  /** The length of the keys, values and elements that were read. */
  readonly bytes: number;
}

export interface KeyDigest extends KeyRef {
  readonly position: number;
  readonly hash: number;
}

/** A pinned checkpoint: every space as of one entry. Its bulk reads run off the main thread. */
export interface Snapshot {
  readonly at: LogPosition;
  readonly seed: number;
  readonly keyCount: number;
  /** The same keys one at a time, read in place on the caller's thread. */
  readonly keys: Pick<Keys, 'get' | 'scan' | 'count' | 'countExpiring'>;
  /** About `maxBytes` of records, in position order, from `from` up to the position `end`. See `ChunkCursor`. */
  read(from: Bookmark, end: number, maxBytes: number): Promise<SnapshotChunk>;
  digest(range: PositionRange): Promise<RangeDigest>;
  /** One digest for each key, in position order. Narrow the range with `digest` first. */
  keyDigests(range: PositionRange): Promise<KeyDigest[]>;
  /** A pin that is not released outlives a restart: see `Store.reopenSnapshot`. */
  release(): void;
}

/** A snapshot, or a range of one, that is to replace what this store holds. */
export interface TransferPlan {
  /** Whatever the caller needs to find the same snapshot again, such as the member that holds it. */
  readonly source: string;
  readonly at: LogPosition;
  readonly seed: number;
  /** With less than ALL_POSITIONS, the rest is kept, so the store must already stand at `at`. */
  readonly range: PositionRange;
}

/** How far a transfer has come. It is saved in each checkpoint, so it always matches the data. */
export interface Transfer extends TransferPlan {
  readonly next: Bookmark;
  readonly receivedBytes: number;
}

export interface ScrubStep {
  /** The position to go on from; POSITION_COUNT once everything has been checked. */
  readonly next: number;
  readonly bytes: number;
  /** The ranges that hold a block with a wrong checksum. */
  readonly damaged: readonly PositionRange[];
}

export interface RangeSize {
  readonly keyCount: number;
  readonly diskBytes: number;
}

/** A dictionary that has been learnt. It takes effect, on every member, once an entry sets this key of SYSTEM_SPACE. */
export interface Lesson {
  readonly key: Bytes;
  readonly body: Bytes;
}

export interface StoreStats {
  /** The bytes of the data file that the last checkpoint uses, and the file's length. */
  readonly usedBytes: number;
  readonly fileBytes: number;
  /** Unflushed changes and caches. */
  readonly memoryBytes: number;
  readonly unflushedBytes: number;
  readonly dictionaries: number;
  /** These count from when the store was opened. */
  readonly checkpoints: number;
  readonly writtenBytes: number;
  /** The long values and tree pages that flushes have stored, before and after compression. */
  readonly compressionInputBytes: number;
  readonly compressionOutputBytes: number;
  readonly memoryLookups: number;
  readonly diskLookups: number;
}

export interface StoreOptions {
  /** Times idle checkpoints and retries. The default is the system's. */
  readonly clock?: Clock;
  /** Flushes in a worker thread. The disk must then be a real directory. */
  readonly worker?: boolean;
  /** For unflushed changes and caches. A few KiB make a test flush all the time. */
  readonly memoryBytes?: number;
  /** Values up to this length are kept in the key bucket. */
  readonly inlineBytes?: number;
  /** The length at which a chunk segment is closed. */
  readonly segmentBytes?: number;
  readonly compression?: boolean;
}

/** The storage engine of one member. */
export interface Store extends Keys {
  /** The entry that the last finished checkpoint stands at. Recovery replays the log after it. */
  readonly checkpoint: LogPosition;
  /** Whether flushing has fallen so far behind that writers must wait for `onProgress`. */
  readonly congested: boolean;
  /** Whether it is on the way there, so that bulk work should wait and leave the remaining room to clients. */
  readonly strained: boolean;
  /** Why the last flush failed, until one succeeds. A full disk is retried; the changes stay in memory meanwhile. */
  readonly failure: Error | undefined;
  /** Called after each checkpoint, when congestion ends, and when `failure` changes. */
  onProgress(listener: () => void): void;
  /** Called when any read, flush or scrub meets a wrong checksum. The read itself throws the same error. */
  onDamage(listener: (error: Error) => void): void;

  /** The cluster's hash seed, a whole number below 2^53. It is 0 in a new store. */
  readonly seed: number;
  /** A change like any other, so an entry must carry it. Throws if the seed differs and the store holds keys. */
  setSeed(seed: number): void;
  positionOf(key: Bytes): number;

  /** The changes so far are exactly the state as of this entry. Only such a state is ever frozen. */
  markApplied(epoch: number, seq: number): void;
  /** Entries up to `seq` are committed and fsynced in this member's log, so generations frozen by then may be flushed. */
  markDurable(seq: number): void;
  /** Forgets every change after the last checkpoint. This is how a deposed primary drops its tail. */
  rollBack(): Promise<void>;
  /**
   * Freezes at the last applied entry before it returns, and pins that checkpoint once the entry is durable and
   * flushed. Rejects if that entry is rolled back, or the flush fails.
   */
  snapshot(): Promise<Snapshot>;
  /** Pins the last checkpoint as it is, with no flush and no wait for a commit. */
  pinCheckpoint(): Snapshot;
  /** Pins a snapshot that is still held, or was when the process ended, up to ten minutes after the restart. */
  reopenSnapshot(at: LogPosition): Snapshot | undefined;

  /** Set from `beginTransfer` until the last chunk is durable, across restarts. The keys must not be served meanwhile. */
  readonly transfer: Transfer | undefined;
  /**
   * Durably starts replacing the plan's range in every space.
   * A whole transfer empties the store, damaged or not, and takes `checkpoint` back to ORIGIN.
   */
  beginTransfer(plan: TransferPlan): Promise<void>;
  /**
   * Takes the chunk that was read from `transfer.next`; wait for it before giving the next. After the last chunk it
   * resolves once `checkpoint` is the plan's `at`. Throws DecodeError, and changes nothing, if the chunk is malformed.
   */
  receive(chunk: SnapshotChunk): Promise<void>;

  /**
   * Has the background look for better dictionaries for the values written lately. Only a primary calls it, and
   * one call at a time. Returns undefined while there is nothing new to look at.
   */
  learn(): Promise<Lesson[]> | undefined;
  /** Checks about `maxBytes` of the last checkpoint against its checksums, from a position on. */
  scrub(from: number, maxBytes: number): Promise<ScrubStep>;
  /** An estimate from the last checkpoint, which reads nothing. */
  sizeOf(range: PositionRange): RangeSize;
  stats(): StoreStats;
  /** Waits for a running flush, and starts no other: the log holds the rest. */
  close(): Promise<void>;
}
