import { lockDirectory } from '../../src/io/directory-lock.ts';
import type { ClusterManifest } from '../../src/spec/cluster.ts';
import { UserError } from '../user-error.ts';
import { DataDirectory } from './data-directory.ts';

// How a command that runs a cluster itself begins and ends.

export function claimDirectory(path: string, { metadata }: ClusterManifest): DataDirectory {
  const directory = new DataDirectory(path);
  directory.create();
  lockDirectory(directory.path);
  const owner = directory.readNotice()?.cluster ?? metadata.name;
  if (owner !== metadata.name) {
    throw new UserError(
      `${directory.path} holds the data of ${owner}, not ${metadata.name}. Choose another with --data.`,
    );
  }
  directory.ensureToken();
  return directory;
}

export function stopRequest(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
  });
}
