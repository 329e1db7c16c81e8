/**
 * One flat directory of files: all that storage and the log know of a disk, so that tests can swap in one that loses
 * power. Failures are thrown, or rejected, with Node's `code` (ENOSPC, EIO).
 */
export interface Disk {
  /** Where `name` is, for messages. */
  pathOf(name: string): string;
  list(): string[];
  exists(name: string): boolean;
  /** Opens a file for reading and writing, and creates it if it is missing. */
  open(name: string): DiskFile;
  rename(from: string, to: string): void;
  remove(name: string): void;
  /** Makes earlier creations, renames and removals survive a power cut. */
  syncNames(): Promise<void>;
  space(): DiskSpace;
}

export interface DiskFile {
  size(): number;
  /** Fills `into` from `offset`, and returns the number of bytes read: fewer only at the end of the file. */
  read(into: Uint8Array, offset: number): number;
  /** As `read`, without blocking the thread. */
  readLater(into: Uint8Array, offset: number): Promise<number>;
  /** Writes all of `data` or throws. Until a `sync` ends, a power cut may drop, tear or reorder writes. */
  write(data: Uint8Array, offset: number): void;
  truncate(size: number): void;
  /** Gives a range's blocks back to the file system, where it can take them. The range may then read as zeros. */
  discard(offset: number, length: number): Promise<void>;
  /** Makes the writes that came before this call survive a power cut. */
  sync(): Promise<void>;
  close(): void;
}

export interface DiskSpace {
  readonly totalBytes: number;
  readonly freeBytes: number;
}

/** A file that must not be used: it is damaged, or a newer Velo wrote it. Whoever throws this leaves it untouched. */
export class UnreadableFileError extends Error {
  constructor(
    readonly path: string,
    readonly reason: 'damaged' | 'newer',
    readonly detail: string,
  ) {
    super(
      reason === 'damaged'
        ? `${path} is damaged: ${detail}. It was left untouched; replace this member, or restore from a backup.`
        : `${path} was written by a newer Velo: ${detail}. It was left untouched; run the newer version.`,
    );
  }

  /** What is wrong, without the advice. */
  get finding(): string {
    return `${this.path} is ${this.reason}: ${this.detail}`;
  }
}

export function isDamage(error: unknown): error is UnreadableFileError {
  return error instanceof UnreadableFileError && error.reason === 'damaged';
}

export function isDiskFull(error: unknown): boolean {
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  return code === 'ENOSPC' || code === 'EDQUOT';
}
