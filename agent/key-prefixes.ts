import { z } from 'zod';
import { fromText } from '../src/io/bytes.ts';
import type { Disk } from '../src/io/disk.ts';
import { parseJson, validate } from '../src/io/json.ts';
import { type FileFormat, readStateFile, writeStateFile } from '../src/io/state-file.ts';
import { useKeyPrefixes } from '../src/storage/position.ts';
import { BadFileError } from './live-file.ts';

const NAME = 'key-prefixes';
const FORMAT: FileFormat = { tag: 'PRFX', version: 1 };

/** Ties a volume to the prefixes that it was made with: under any others, its keys would not be found. */
export async function adoptKeyPrefixes(disk: Disk, prefixes: readonly string[]): Promise<void> {
  useKeyPrefixes(prefixes.map(fromText));
  const wanted = JSON.stringify(prefixes);
  const stored = readStateFile(disk, NAME, FORMAT, (body) => validate(parseJson(body), z.array(z.string())));
  if (stored === undefined) await writeStateFile(disk, NAME, FORMAT, Buffer.from(wanted));
  else if (JSON.stringify(stored) !== wanted) {
    throw new BadFileError(
      `the data in ${disk.pathOf('.')} is stored under keyPrefixes ${JSON.stringify(stored)}, not ${wanted}. ` +
        'Set them back; to change them, export the data and import it into a new cluster.',
    );
  }
}

/** For a volume whose data has been erased. */
export function forgetKeyPrefixes(disk: Disk): void {
  disk.remove(NAME);
}
