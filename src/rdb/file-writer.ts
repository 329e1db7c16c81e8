import type { Bytes } from '../io/bytes.ts';
import { Crc64 } from './crc64.ts';
import { encodeValue, typeOf } from './encode-value.ts';
import { Opcode } from './format.ts';
import { RdbOutput } from './output.ts';
import type { Value } from './value.ts';

const CHUNK_BYTES = 256 * 1024;

export interface SavedKey {
  readonly database: number;
  readonly key: Bytes;
  readonly expiresAt: number;
  readonly value: Value;
}

/** An RDB file, a chunk at a time. Keys and their elements are read only as the chunks are asked for. */
export function* writeRdb(version: number, libraries: Iterable<Bytes>, keys: Iterable<SavedKey>): Generator<Buffer> {
  const output = new RdbOutput(CHUNK_BYTES).unframed(`REDIS${String(version).padStart(4, '0')}`);
  const checksum = new Crc64();
  const takeChunk = (): Buffer => {
    const chunk = Buffer.from(output.view());
    checksum.update(chunk);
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

  output.uint8(Opcode.end);
  yield takeChunk();
  yield checksum.digest();
}
