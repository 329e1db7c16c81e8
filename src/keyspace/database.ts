import type { Bytes } from '../io/bytes.ts';
import type { EditableTree, Stored } from '../storage/store.ts';

/** What a key holds. The numbers are stored, so they never change. */
export const Kind = { string: 0, list: 1, set: 2, zset: 3, hash: 4, stream: 5 } as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

/** Redis's classes of keyspace event, by the letters of `notify-keyspace-events`. */
export type EventClass = 'g' | '$' | 'l' | 's' | 'h' | 'z' | 't' | 'x' | 'm' | 'n';

/**
 * The elements under one key. Each change is applied at once and recorded as an effect of the running entry; each
 * data type is a layout of header and elements on top of this.
 */
export interface Collection extends EditableTree {
  readonly header: Bytes;
  setHeader(header: Bytes): void;
}

/** One of the 16 databases, as a command sees it: expired keys are absent, and every change becomes an effect. */
export interface Database {
  readonly index: number;
  lookup(key: Bytes): Stored | undefined;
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
  delete(key: Bytes): boolean;
  notify(eventClass: EventClass, event: string, key: Bytes): void;
}
