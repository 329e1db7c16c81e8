import type { Bytes } from '../io/bytes.ts';
import { ReplyError } from '../resp/reply.ts';
import type { EditableTree, PositionRange, ScanPage, Stored } from '../storage/store.ts';

/** What a key holds. The numbers are stored, so they never change. */
export const Kind = { string: 0, list: 1, set: 2, zset: 3, hash: 4, stream: 5 } as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

/** What TYPE calls each kind, by its number. */
export const KIND_NAMES: readonly string[] = Object.keys(Kind);

export const WRONG_TYPE: ReplyError = new ReplyError(
  'WRONGTYPE Operation against a key holding the wrong kind of value',
);

/** Redis's classes of keyspace event, by the letters of `notify-keyspace-events`. */
export type EventClass = 'g' | '$' | 'l' | 's' | 'h' | 'z' | 't' | 'x' | 'm' | 'n';

/**
 * The elements under one key. Each change is applied at once and recorded as an effect of the running entry; each
 * data type is a layout of header and elements on top of this. It is good for one command, and does not see changes
 * made through another one opened on the same key.
 */
export interface Collection extends EditableTree {
  readonly header: Bytes;
  setHeader(header: Bytes): void;
}

/** One of the 16 databases, as a command sees it: expired keys are absent, and every change becomes an effect. */
export interface Database {
  readonly index: number;
  /** False on a replica, where even a cache such as PFCOUNT's must be left as it is. */
  readonly writable: boolean;
  /** As in Redis, the counts include expired keys that have not been reclaimed yet. */
  readonly size: number;
  readonly expiringCount: number;
  /** For a key's kind and expiry. The body of a big string is not its value: use the string calls. */
  lookup(key: Bytes): Stored | undefined;
  /** About `count` keys in position order, less those that have expired. */
  scan(range: PositionRange, count: number): ScanPage;
  /** Throws WRONGTYPE if the key holds another kind. So do the other string calls, and `collection`. */
  getString(key: Bytes): Bytes | undefined;
  /** Replaces a value of any kind. `expiresAt` is 0 for never. */
  setString(key: Bytes, value: Bytes, expiresAt: number): void;
  stringLength(key: Bytes): number | undefined;
  /** Up to `length` bytes from `offset`. On a big string this and `writeRange` cost what they touch. */
  readRange(key: Bytes, offset: number, length: number): Bytes;
  /** Creates the key if need be, pads with zero bytes, and keeps the expiry. */
  writeRange(key: Bytes, offset: number, value: Bytes): void;
  collection(key: Bytes, kind: Kind): Collection | undefined;
  /** Replaces a value of any kind with an empty collection. Its type deletes the key when it must not stay empty. */
  create(key: Bytes, kind: Kind, header: Bytes): Collection;
  setExpiry(key: Bytes, expiresAt: number): void;
  /** Has active expiry visit the key from `time` on (0 cancels), because one of its elements expires then. */
  remind(key: Bytes, time: number): void;
  delete(key: Bytes): boolean;
  /** Moves an existing key, with its expiry, over whatever another key holds. */
  move(key: Bytes, target: Database, targetKey: Bytes): void;
  /** As `move`, but it keeps the key, and works in steps that must all be taken. */
  copy(key: Bytes, target: Database, targetKey: Bytes): Generator<void, void, void>;
  clear(): void;
  swap(other: Database): void;
  notify(eventClass: EventClass, event: string, key: Bytes): void;
}
