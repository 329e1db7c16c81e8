import { Log } from '../src/binlog/log.ts';
import { lockDirectory } from '../src/io/directory-lock.ts';
import type { Disk } from '../src/io/disk.ts';
import { NodeDisk } from '../src/io/node-disk.ts';
import { openStore } from '../src/storage/open.ts';
import { type Store, type StoreOptions, SYSTEM_SPACE } from '../src/storage/store.ts';
import { adoptKeyPrefixes } from './key-prefixes.ts';

/** A member's data directory, locked and open. */
export interface Volume {
  readonly disk: Disk;
  readonly store: Store;
  readonly log: Log;
  close(): Promise<void>;
}

/** Throws UnreadableFileError if a file is damaged or too new, and DirectoryInUseError if another process has it. */
export async function openVolume(
  directory: string,
  options: StoreOptions,
  keyPrefixes: readonly string[],
): Promise<Volume> {
  const disk = new NodeDisk(directory);
  const unlock = lockDirectory(directory);
  await adoptKeyPrefixes(disk, keyPrefixes);
  const store = await openStore(disk, options);
  const log = await Log.open(disk);
  async function close(): Promise<void> {
    await store.close();
    await log.close();
    unlock();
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
