import { BinaryReader, BinaryWriter } from '../../io/binary.ts';
import { type Bytes, fromBuffer, toBuffer } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';

export const IMPORT_KEY: Bytes = 'import';

/** The cluster's side of `velo import`. It lives in the system space, so it changes atomically with each batch. */
export interface ImportRecord {
  readonly owner: Bytes;
  /** The number of the owner's last batch. */
  readonly step: number;
  readonly bookmark: Bytes;
  /** Until `holdUntilMs`, commands take the time to be at most this, and only the importer may write. */
  readonly clockMs: number;
  readonly holdUntilMs: number;
  /** The signature of the shard's portion when the import began. */
  readonly portion: Bytes;
}

const NO_IMPORT: ImportRecord = { owner: '', step: 0, bookmark: '', clockMs: 0, holdUntilMs: 0, portion: '' };

export function readImportRecord(system: Database): ImportRecord {
  const stored = system.getString(IMPORT_KEY);
  if (stored === undefined) return NO_IMPORT;
  const reader = new BinaryReader(toBuffer(stored));
  return {
    owner: reader.bytes(),
    step: reader.varint(),
    bookmark: reader.bytes(),
    clockMs: reader.varint(),
    holdUntilMs: reader.varint(),
    portion: reader.bytes(),
  };
}

export function writeImportRecord(system: Database, record: ImportRecord): void {
  const { owner, step, bookmark, clockMs, holdUntilMs, portion } = record;
  const writer = new BinaryWriter().bytes(owner).varint(step).bytes(bookmark).varint(clockMs).varint(holdUntilMs);
  system.setString(IMPORT_KEY, fromBuffer(writer.bytes(portion).view()), 0);
}
