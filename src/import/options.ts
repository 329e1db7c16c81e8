import { ImportError } from './address.ts';
import type { LastImport } from './destination.ts';

/** What an import is doing. `totalBytes` is unknown while Redis sends a snapshot straight from memory. */
export type ImportProgress =
  | {
      readonly phase: 'checking' | 'copying';
      readonly keys: number;
      readonly bytes: number;
      readonly totalBytes: number | undefined;
      readonly totalKeys?: number;
    }
  | { readonly phase: 'following'; readonly lagBytes: number; readonly lagMs: number }
  | { readonly phase: 'waiting' | 'reconnecting' };

export interface ImportOptions {
  readonly skipsModuleKeys: boolean;
  /** Whether to delete everything in the cluster first. */
  readonly flushes: boolean;
  /** Whether to do nothing if the cluster has already finished importing this source. */
  readonly once: boolean;
  onProgress(progress: ImportProgress): void;
  say(message: string): void;
}

export interface ImportResult {
  /** Of the last snapshot; undefined if the import resumed after it. */
  readonly keys: number | undefined;
  readonly skippedKeys: number;
}

/** Whether there is anything to do. Throws if that would disturb another import. */
export function shouldImport(source: string, { bookmark, isHolding }: LastImport, options: ImportOptions): boolean {
  if (isHolding && bookmark?.source !== source) {
    throw new ImportError(
      `the cluster is following ${bookmark?.source}. Cut that import over, or end it with IMPORT FORGET`,
    );
  }
  const isDone = options.once && bookmark?.source === source && bookmark.phase === 'finished';
  if (isDone) options.say(`${source} has already been imported.`);
  return !isDone;
}
