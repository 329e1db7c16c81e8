import type { Location } from '../../spec/backup.ts';
import { DirectoryStore } from './directory.ts';
import { BackupError, type ObjectStore } from './object-store.ts';
import { S3Store } from './s3.ts';

export function openObjectStore({ url, endpoint, region, credentialsFile, caFile }: Location): ObjectStore {
  if (!url.startsWith('s3:')) return new DirectoryStore(url);
  if (endpoint === undefined || credentialsFile === undefined) {
    throw new BackupError(`${url} needs an endpoint and a credentialsFile; only Kubernetes has Secrets`);
  }
  return new S3Store(url, { endpoint, region, credentialsFile, caFile });
}
