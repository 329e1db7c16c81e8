import type { Log } from '../src/binlog/log.ts';
import type { Disk } from '../src/io/disk.ts';
import { openCopy } from '../src/replication/member-files.ts';
import { type Store, type StoreOptions, SYSTEM_SPACE } from '../src/storage/store.ts';
import { adoptKeyPrefixes } from './key-prefixes.ts';

/** A member's data directory, open. */
export interface Volume {
  readonly disk: Disk;
  readonly store: Store;
  readonly log: Log;
  close(): Promise<void>;
}

/** Throws UnreadableFileError if a file is damaged or too new. */
export async function openVolume(disk: Disk, options: StoreOptions, keyPrefixes: readonly string[]): Promise<Volume> {
  await adoptKeyPrefixes(disk, keyPrefixes);
  const { store, log } = await openCopy(disk, options);
  async function close(): Promise<void> {
    await store.close();
    await log.close();
  }
  return { disk, store, log, close };
}

/** In all the databases together. */
export function countKeys(store: Store): { all: number; expiring: number } {
  const keys = { all: 0, expiring: 0 };
  for (let space = 0; space < SYSTEM_SPACE; space++) {
    keys.all += store.count(space);
    keys.expiring += store.countExpiring(space);
  }
  return keys;
}
