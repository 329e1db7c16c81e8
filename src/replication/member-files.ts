import { listLogFiles } from '../binlog/log-file.ts';
import { Log, type LogOptions } from '../binlog/log.ts';
import { type Disk, UnreadableFileError } from '../io/disk.ts';
import { openStore } from '../storage/open.ts';
import { ALL_POSITIONS } from '../storage/position.ts';
import { type Store, type StoreOptions, SYSTEM_SPACE } from '../storage/store.ts';
import { MEMBER_FILE } from './member-state.ts';

const COPY_FILES = /^(data|(log|checkpoint)-\d+(\.new)?)$/;
const KEYS_PER_SCAN = 256;

/** Opens a member's store and log. Throws UnreadableFileError, with both closed again, if either cannot be used. */
export async function openCopy(
  disk: Disk,
  storeOptions: StoreOptions,
  logOptions?: LogOptions,
): Promise<{ store: Store; log: Log }> {
  // With a fresh log under its old id, it would tell a fence that it had acknowledged nothing.
  if (disk.exists(MEMBER_FILE) && listLogFiles(disk).length === 0) {
    throw new UnreadableFileError(`The log in ${disk.pathOf('')}`, 'damaged', 'its files are missing');
  }
  const store = await openStore(disk, storeOptions);
  try {
    if (!store.transfer) readSystemKeys(store);
    return { store, log: await Log.open(disk, logOptions) };
  } catch (error) {
    await store.close();
    throw error;
  }
}

/** Leaves the volume blank. The id goes first, so that a crash halfway never leaves a voter with part of its log. */
export async function eraseCopy(disk: Disk): Promise<void> {
  disk.remove(MEMBER_FILE);
  await disk.syncNames();
  for (const name of disk.list()) if (COPY_FILES.test(name)) disk.remove(name);
  await disk.syncNames();
}

/** Damage to other keys can wait for a repair. Without its users, settings and slots a member cannot even start. */
function readSystemKeys(store: Store): void {
  for (let start = 0; start < ALL_POSITIONS.end;) {
    const { keys, next } = store.scan(SYSTEM_SPACE, { start, end: ALL_POSITIONS.end }, KEYS_PER_SCAN);
    for (const key of keys) {
      const tree = store.get(SYSTEM_SPACE, key)?.tree;
      for (const element of tree?.ascend(0, tree.size) ?? []) void element;
    }
    start = next;
  }
}
