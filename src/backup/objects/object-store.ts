/** Something is wrong with a repository, or with what was asked of it. The message is complete: show it with no stack. */
export class BackupError extends Error {}

export interface ListedObject {
  readonly key: string;
  readonly bytes: number;
}

export type Content = Iterable<Buffer> | AsyncIterable<Buffer>;

/** How much of an object is held in memory, sent or fetched at once. S3 asks for parts of at least 5 MiB. */
export const PART_BYTES: number = 8 * 1024 * 1024;

/** Named blobs that appear whole or not at all. Keys are relative to the repository, with `/` between their parts. */
export interface ObjectStore {
  /** For messages. */
  urlOf(key: string): string;
  put(key: string, content: Content): Promise<void>;
  /** Leaves an existing object as it is. */
  putIfAbsent(key: string, data: Buffer): Promise<void>;
  /** Up to PART_BYTES from an offset inside the object. Undefined if there is no such object. */
  get(key: string, offset?: number): Promise<Buffer | undefined>;
  /** Every object below a prefix that ends in `/`, in the order of their keys, and only those after `afterKey`. */
  list(prefix: string, afterKey?: string): AsyncIterable<ListedObject>;
  /** It need not exist. */
  delete(key: string): Promise<void>;
}
