import { DecodeError } from '../io/binary.ts';
import { type Bytes, fromBuffer, toBuffer } from '../io/bytes.ts';
import { ReplyError } from '../resp/reply.ts';
import { REQUEST_LIMITS } from '../resp/request-decoder.ts';
import { CHECKSUM_BYTES, Crc64 } from './crc64.ts';
import { decodeValue } from './decode-value.ts';
import { encodeValue, typeOf } from './encode-value.ts';
import {
  MAX_ELEMENTS_AT_ONCE,
  MAX_RDB_STRING_BYTES,
  Opcode,
  REDIS_7_0_VERSION,
  REDIS_7_4_VERSION,
  TooLargeError,
  ValueType,
} from './format.ts';
import { RdbInput, type Reading } from './input.ts';
import { RdbOutput } from './output.ts';
import type { Value } from './value.ts';

// What DUMP returns and RESTORE takes: a body, a 16-bit version, and a checksum of both.

const FOOTER_BYTES: number = 2 + CHECKSUM_BYTES;
const BAD_FOOTER = new ReplyError('ERR DUMP payload version or checksum are wrong');
const BAD_DATA = new ReplyError('ERR Bad data format');
const TOO_LARGE_TO_RESTORE = new ReplyError('ERR the value is larger than one request may be; use velo import');
const TOO_LARGE_TO_DUMP = new ReplyError(
  'ERR the value is too large to serialize in one reply (512 MiB); use velo export',
);

export function dumpValue(value: Value): Bytes {
  const type = typeOf(value);
  const output = new RdbOutput().uint8(type);
  const writing = encodeValue(output, value);
  for (let isDone = false; !isDone;) {
    isDone = writing.next().done === true;
    if (output.length > MAX_RDB_STRING_BYTES - FOOTER_BYTES) throw TOO_LARGE_TO_DUMP;
  }
  return seal(output, type === ValueType.hashDeadlines ? REDIS_7_4_VERSION : REDIS_7_0_VERSION);
}

/** The pieces of the value, all checked before any is returned. */
export function restoreValue(payload: Bytes): Value[] {
  const pieces = readAll(payload, function* (input: RdbInput): Reading<Value> {
    let elements = 0;
    for (const piece of decodeValue(input, yield* input.attempt(() => input.byte()))) {
      if (piece !== undefined && (elements += countElements(piece)) > MAX_ELEMENTS_AT_ONCE) throw new TooLargeError();
      yield piece;
    }
  });
  if (pieces.length === 0) throw BAD_DATA;
  return pieces;
}

function countElements(piece: Value): number {
  if (piece.kind === 'string') return 1;
  if (piece.kind !== 'stream') return piece.items.length;
  return [...piece.entries].reduce((count, entry) => count + 1 + entry.fields.length, 1);
}

export function dumpLibraries(sources: readonly Bytes[]): Bytes {
  const output = new RdbOutput();
  for (const source of sources) output.uint8(Opcode.library).string(source);
  return seal(output, REDIS_7_0_VERSION);
}

export function restoreLibraries(payload: Bytes): Bytes[] {
  return readAll(payload, function* (input: RdbInput): Reading<Bytes> {
    while (input.unread.length > 0) {
      if (input.byte() !== Opcode.library) throw new ReplyError('ERR given type is not a function');
      yield yield* input.attempt(() => input.string());
    }
  });
}

function seal(output: RdbOutput, version: number): Bytes {
  output.uint8(version).uint8(0);
  return fromBuffer(output.raw(new Crc64().update(output.view()).digest()).view());
}

function readAll<Item>(payload: Bytes, read: (input: RdbInput) => Reading<Item>): Item[] {
  const data = toBuffer(payload);
  if (data.length < FOOTER_BYTES || data.readUInt16LE(data.length - FOOTER_BYTES) > REDIS_7_4_VERSION) throw BAD_FOOTER;
  if (!new Crc64().update(data.subarray(0, -CHECKSUM_BYTES)).digest().equals(data.subarray(-CHECKSUM_BYTES)))
    throw BAD_FOOTER;

  const input = new RdbInput(REQUEST_LIMITS.maxArgumentBytes);
  input.feed(data.subarray(0, -FOOTER_BYTES));
  const items: Item[] = [];
  try {
    for (const item of read(input)) {
      if (item === undefined) throw BAD_DATA;
      items.push(item);
    }
  } catch (error) {
    if (error instanceof TooLargeError) throw TOO_LARGE_TO_RESTORE;
    throw error instanceof DecodeError ? BAD_DATA : error;
  }
  return items;
}
