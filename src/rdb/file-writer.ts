import type { Bytes } from '../io/bytes.ts';
import { Crc64 } from './crc64.ts';
import { encodeValue, typeOf } from './encode-value.ts';
import { Opcode } from './format.ts';
import { RdbOutput } from './output.ts';
import type { Value } from './value.ts';

const CHUNK_BYTES = 64 * 1024;

export interface SavedKey {
  readonly database: number;
  readonly key: Bytes;
  readonly expiresAt: number;
  readonly value: Value;
}

/** The records of an RDB file, a chunk at a time. Keys and their elements are read only as the chunks are asked for. */
export function* encodeRecords(libraries: Iterable<Bytes>, keys: Iterable<SavedKey>): Generator<Buffer> {
  const output = new RdbOutput(CHUNK_BYTES);
  const takeChunk = (): Buffer => {
    const chunk = Buffer.from(output.view());
    output.length = 0;
    return chunk;
  };

  for (const source of libraries) output.uint8(Opcode.library).string(source);

  let selected: number | undefined;
  for (const { database, key, expiresAt, value } of keys) {
    if (database !== selected) output.uint8(Opcode.database).count((selected = database));
    if (expiresAt !== 0) output.uint8(Opcode.expiryMs).time(expiresAt);
    const writing = encodeValue(output.uint8(typeOf(value)).string(key), value);
    for (let isDone = false; !isDone;) {
      isDone = writing.next().done === true;
      if (output.length >= CHUNK_BYTES) yield takeChunk();
    }
  }
  yield takeChunk();
}

/** Puts a file's header and checksum around records, which may come from several shards. */
export class RdbWriter {
  private readonly checksum: Crc64 = new Crc64();

  constructor(
    version: number,
    private readonly write: (bytes: Buffer) => void,
  ) {
    this.add(Buffer.from(`REDIS${String(version).padStart(4, '0')}`));
  }

  add(records: Buffer): void {
    this.checksum.update(records);
    this.write(records);
  }

  end(): void {
    this.add(Buffer.of(Opcode.end));
    this.write(this.checksum.digest());
  }
}
