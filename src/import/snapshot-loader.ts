import { DecodeError } from '../io/binary.ts';
import type { Bytes } from '../io/bytes.ts';
import { dumpValue } from '../rdb/dump.ts';
import { type KeyRecord, RdbReader, type RdbRecord } from '../rdb/file-reader.ts';
import { quoteWord } from '../resp/inline.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';
import { ImportError } from './address.ts';

/** A longer string goes in parts, so that no request or log entry has to be as large as it is. */
const STRING_PART_BYTES = 4 * 1024 * 1024;
const SHORT_STRING_BYTES = 4096;
const STRINGS_PER_REQUEST = 64;
const MAX_QUOTED_KEY_BYTES = 200;

export interface Write {
  readonly database: number;
  readonly request: readonly Bytes[];
}

export interface SnapshotOptions {
  readonly skipsModuleKeys: boolean;
  onSkip(message: string): void;
}

/** Turns an RDB file into the writes that rebuild it, and refuses what Velo cannot hold. */
export class SnapshotLoader {
  readonly reader: RdbReader = new RdbReader();
  keys: number = 0;
  skippedKeys: number = 0;
  /** The database that the replication stream has selected where this snapshot ends. */
  streamDatabase: number = 0;

  constructor(
    readonly name: string,
    private readonly options: SnapshotOptions,
  ) {}

  /** Checks a chunk, and keeps nothing of it. */
  skim(chunk: Buffer): void {
    for (const records = this.records(chunk); !records.next().done;);
  }

  /** The records that a chunk completes, once checked. */
  private *records(chunk: Buffer): Generator<RdbRecord> {
    try {
      for (const record of this.reader.read(chunk)) {
        this.check(record);
        yield record;
      }
    } catch (cause) {
      if (!(cause instanceof DecodeError)) throw cause;
      throw new ImportError(`cannot read ${this.name} near byte ${this.reader.position}: ${cause.message}`, { cause });
    }
  }

  /** Short strings that never expire go several to an MSET, which spares the cluster a command for each. */
  *writes(chunk: Buffer): Iterable<Write> {
    let strings: { database: number; request: Bytes[] } | undefined;
    for (const record of this.records(chunk)) {
      if (record.type === 'library') yield { database: 0, request: ['FUNCTION', 'LOAD', 'REPLACE', record.source] };
      if (record.type !== 'key') continue;

      const { database, key, piece, expiresAt } = record;
      if (piece.kind !== 'string' || expiresAt !== 0 || key.length + piece.bytes.length > SHORT_STRING_BYTES) {
        for (const request of requestsFor(record)) yield { database, request };
        continue;
      }
      if (strings?.database !== database || strings.request.length > 2 * STRINGS_PER_REQUEST) {
        if (strings !== undefined) yield strings;
        strings = { database, request: ['MSET'] };
      }
      strings.request.push(key, piece.bytes);
    }
    if (strings !== undefined) yield strings;
  }

  private check(record: RdbRecord): void {
    if (record.type === 'auxiliary' && record.name === 'repl-stream-db')
      this.streamDatabase = Number(record.value) || 0;
    if (record.type === 'key' && record.isFirstPiece) this.keys++;
    if (record.type === 'key' && record.database >= SYSTEM_SPACE) {
      throw new ImportError(`${describe(record)} cannot be imported: Velo has databases 0 to ${SYSTEM_SPACE - 1}`);
    }
    if (record.type !== 'moduleKey') return;

    const problem = `${describe(record)} has the module type ${record.moduleType}`;
    if (!this.options.skipsModuleKeys) {
      throw new ImportError(`${problem}, which Velo cannot hold. To leave such keys out, add --skip-module-keys`);
    }
    this.skippedKeys++;
    this.options.onSkip(`Skipped: ${problem}.`);
  }
}

function describe({ key, database }: { key: Bytes; database: number }): string {
  return `key ${quoteWord(key.slice(0, MAX_QUOTED_KEY_BYTES))} in database ${database}`;
}

function requestsFor({ key, expiresAt, piece, isFirstPiece }: KeyRecord): Bytes[][] {
  if (piece.kind !== 'string') {
    return [['RESTORE', key, String(expiresAt), dumpValue(piece), 'ABSTTL', isFirstPiece ? 'REPLACE' : 'APPEND']];
  }
  if (piece.bytes.length <= STRING_PART_BYTES) {
    return [expiresAt === 0 ? ['SET', key, piece.bytes] : ['SET', key, piece.bytes, 'PXAT', String(expiresAt)]];
  }

  const requests = [['SET', key, '']];
  for (let offset = 0; offset < piece.bytes.length; offset += STRING_PART_BYTES) {
    requests.push(['APPEND', key, piece.bytes.slice(offset, offset + STRING_PART_BYTES)]);
  }
  return expiresAt === 0 ? requests : [...requests, ['PEXPIREAT', key, String(expiresAt)]];
}
