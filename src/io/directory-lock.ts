import fs from 'node:fs';
import path from 'node:path';
import { tryLock } from 'fs-native-extensions';

const LOCK_FILE = 'lock';

export class DirectoryInUseError extends Error {
  constructor(directory: string, holder: string) {
    super(`${directory} is in use by another Velo process (pid ${holder}). Stop it, or choose another directory.`);
  }
}

/**
 * Claims a directory for this process, and returns the function that gives it up. The kernel holds the lock, so a
 * process that dies leaves none behind, and one that is merely frozen keeps it.
 */
export function lockDirectory(directory: string): () => void {
  const descriptor = fs.openSync(path.join(directory, LOCK_FILE), fs.constants.O_RDWR | fs.constants.O_CREAT, 0o660);
  if (!tryLock(descriptor)) {
    const holder = fs.readFileSync(descriptor, 'utf8').trim();
    fs.closeSync(descriptor);
    throw new DirectoryInUseError(directory, holder || 'unknown');
  }

  // Overwriting in place needs no new block, so this works on a full disk.
  fs.writeSync(descriptor, `${process.pid}\n`.padStart(12), 0);
  return (): void => fs.closeSync(descriptor);
}
