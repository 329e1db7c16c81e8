import type { Disk } from '../io/disk.ts';
import { type Background, LocalBackground } from './background/background.ts';
import { WorkerBackground } from './background/worker-background.ts';
import { Engine } from './engine.ts';
import { keyPrefixesInUse } from './position.ts';
import { layoutOf } from './settings.ts';
import type { Store, StoreOptions } from './store.ts';

/**
 * Opens the store at its last checkpoint; the caller replays the log after it. Its files are `data` and `checkpoint-*`.
 * Rejects with UnreadableFileError if one of them is damaged or newer.
 */
export async function openStore(disk: Disk, options: StoreOptions = {}): Promise<Store> {
  const layout = layoutOf(options);
  const background: Background = options.worker
    ? new WorkerBackground({ directory: disk.pathOf('.'), layout, keyPrefixes: keyPrefixesInUse() })
    : new LocalBackground(disk, layout);
  try {
    return new Engine(disk, background, await background.open(), options);
  } catch (error) {
    await background.close();
    throw error;
  }
}
