import type { RecordStore, StoredRecord } from '../control/record.ts';
import { objectNames } from '../spec/names.ts';
import type { KubeClient } from './client.ts';
import { hasStatus } from './api-error.ts';
import { kinds, type Metadata } from './kinds.ts';
import { belongsTo, notOwnedMessage, ownedMetadata, type Owner } from './ownership.ts';

export const RECORD_KEY = 'record.json';
/** Short, so that one dead connection to the API server does not hold a failover up for long. */
const RECORD_TIMEOUT_MS = 2000;

/** A cluster's record as a ConfigMap, whose resourceVersion gives the compare-and-swap. */
export class ConfigMapRecordStore implements RecordStore {
  private readonly client: KubeClient;
  private readonly metadata: Metadata;

  constructor(
    client: KubeClient,
    private readonly owner: Owner,
  ) {
    this.client = client.withTimeout(RECORD_TIMEOUT_MS);
    this.metadata = ownedMetadata(owner, objectNames(owner.name).record);
  }

  async read(): Promise<StoredRecord | undefined> {
    const found = await this.client.get(kinds.configMap, this.metadata);
    if (found === undefined) return undefined;
    if (!belongsTo(this.owner, found.metadata)) throw new Error(notOwnedMessage('ConfigMap', this.metadata.name));
    return { text: found.data?.[RECORD_KEY] ?? '', version: found.metadata.resourceVersion ?? '' };
  }

  async compareAndSwap(version: string | undefined, text: string): Promise<string | undefined> {
    const object = { metadata: { ...this.metadata, resourceVersion: version }, data: { [RECORD_KEY]: text } };
    try {
      const verb = version === undefined ? 'create' : 'replace';
      return (await this.client[verb](kinds.configMap, object)).metadata.resourceVersion;
    } catch (error) {
      if (hasStatus(error, 404, 409)) return undefined;
      throw error;
    }
  }
}
