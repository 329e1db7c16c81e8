import type { Disk } from '../io/disk.ts';
import { parseJson, validate } from '../io/json.ts';
import { type FileFormat, readStateFile, writeStateFile } from '../io/state-file.ts';
import { shardMapSchema } from '../replication/shard-map.ts';
import type { Directory } from './directory.ts';

const NAME = 'shard-map';
const FORMAT: FileFormat = { tag: 'SMAP', version: 1 };

/** Keeps the map on the volume, so that a member that restarts while no controller runs still finds the other shards. */
export function keepMap(directory: Directory, disk: Disk, onError: (error: unknown) => void): void {
  try {
    const stored = readStateFile(disk, NAME, FORMAT, (body) => validate(parseJson(body), shardMapSchema));
    if (stored) directory.learnMap(stored);
  } catch (error) {
    // The next controller sends it again.
    onError(error);
  }

  let saved = JSON.stringify(directory.map);
  let saving = Promise.resolve();
  async function save(): Promise<void> {
    const text = JSON.stringify(directory.map);
    if (text === saved || (directory.map.shards.length < 2 && !disk.exists(NAME))) return;
    await writeStateFile(disk, NAME, FORMAT, Buffer.from(text));
    saved = text;
  }
  directory.listen(() => (saving = saving.then(save).catch(onError)));
}
