import { BinaryReader, DecodeError } from '../io/binary.ts';
import type { Bytes } from '../io/bytes.ts';
import { MAX_ELEMENTS_AT_ONCE, TooLargeError } from './format.ts';
import { RdbOutput } from './output.ts';

// The compact encodings that Redis keeps small collections in, and saves as they are. All are sequences of strings.

const END = 0xff;
const LISTPACK_HEADER_BYTES = 6;
const ZIPLIST_HEADER_BYTES = 10;
/** In place of a count that does not fit 16 bits. */
const UNCOUNTED = 0xffff;
/** In a ziplist or zipmap, the mark before a 32-bit length. */
const LONG_LENGTH = 254;

const Listpack = { string6: 0x80, int13: 0xc0, string12: 0xe0, string32: 0xf0, int16: 0xf1, int64: 0xf4 } as const;
const LISTPACK_INTEGER_WIDTHS: readonly number[] = [2, 3, 4, 8];
const ZIPLIST_INTEGER_WIDTHS: Readonly<Record<number, number>> = { 0xc0: 2, 0xd0: 4, 0xe0: 8, 0xf0: 3, 0xfe: 1 };

export function decodeListpack(block: Buffer): Bytes[] {
  return decodeSequence(block, LISTPACK_HEADER_BYTES, (reader, tag) => {
    const start = reader.offset - 1;
    const item = listpackItem(reader, tag);
    reader.skip(backLengthWidth(reader.offset - start));
    return item;
  });
}

function listpackItem(reader: BinaryReader, tag: number): Bytes {
  if (tag < Listpack.string6) return String(tag);
  if (tag < Listpack.int13) return text(reader, tag - Listpack.string6);
  if (tag < Listpack.string12) return String(((((tag & 0x1f) << 8) | reader.uint8()) << 19) >> 19);
  if (tag < Listpack.string32) return text(reader, ((tag & 0x0f) << 8) | reader.uint8());
  if (tag === Listpack.string32) return text(reader, reader.uint32());
  return integer(reader, LISTPACK_INTEGER_WIDTHS[tag - Listpack.int16]);
}

/** Each item ends with its own length, for walking backwards. The bounds are Redis's, off by one as they are. */
function backLengthWidth(length: number): number {
  return length <= 127 ? 1 : length < 16383 ? 2 : length < 2097151 ? 3 : length < 268435455 ? 4 : 5;
}

/** Redis insists that a stream's counters are stored as integers, so those are given as bigints or numbers. */
export function encodeListpack(items: readonly (Bytes | number | bigint)[]): Buffer {
  const output = new RdbOutput().raw(Buffer.alloc(LISTPACK_HEADER_BYTES));
  for (const item of items) {
    const start = output.length;
    if (typeof item === 'string') writeListpackString(output, item);
    else writeListpackInteger(output, item);

    const length = output.length - start;
    const width = backLengthWidth(length);
    for (let index = width - 1; index >= 0; index--)
      output.uint8(((length >>> (7 * index)) & 0x7f) | (index < width - 1 ? 0x80 : 0));
  }

  const block = output.uint8(END).view();
  block.writeUInt32LE(block.length, 0);
  block.writeUInt16LE(Math.min(items.length, UNCOUNTED), 4);
  return block;
}

function writeListpackString(output: RdbOutput, item: Bytes): void {
  if (item.length < 2 ** 6) output.uint8(Listpack.string6 | item.length);
  else if (item.length < 2 ** 12) output.uint8(Listpack.string12 | (item.length >> 8)).uint8(item.length & 0xff);
  else output.uint8(Listpack.string32).uint32(item.length);
  output.unframed(item);
}

function writeListpackInteger(output: RdbOutput, item: number | bigint): void {
  if (item >= 0 && item < 2 ** 7) {
    output.uint8(Number(item));
  } else if (item >= -(2 ** 12) && item < 2 ** 12) {
    output.uint8(Listpack.int13 | ((Number(item) >> 8) & 0x1f)).uint8(Number(item) & 0xff);
  } else {
    output.uint8(Listpack.int64).reserve(8);
    output.length = output.buffer.writeBigInt64LE(BigInt(item), output.length);
  }
}

export function decodeZiplist(block: Buffer): Bytes[] {
  return decodeSequence(block, ZIPLIST_HEADER_BYTES, (reader, previousLength) => {
    if (previousLength === LONG_LENGTH) reader.skip(4);
    const tag = reader.uint8();
    if (tag < 0x40) return text(reader, tag);
    if (tag < 0x80) return text(reader, ((tag & 0x3f) << 8) | reader.uint8());
    if (tag < 0xc0) return text(reader, reader.raw(4).readUInt32BE());
    return tag > 0xf0 && tag < 0xfe ? String(tag - 0xf1) : integer(reader, ZIPLIST_INTEGER_WIDTHS[tag]);
  });
}

/** Listpacks and ziplists both start with their size, end their header with a count, and end with END. */
function decodeSequence(
  block: Buffer,
  headerBytes: number,
  item: (reader: BinaryReader, firstByte: number) => Bytes,
): Bytes[] {
  const reader = new BinaryReader(block);
  const header = reader.raw(headerBytes);
  const items: Bytes[] = [];
  for (let byte = reader.uint8(); byte !== END; byte = reader.uint8()) checkCount(items.push(item(reader, byte)));

  const count = header.readUInt16LE(headerBytes - 2);
  if (!reader.done || header.readUInt32LE() !== block.length || (count !== UNCOUNTED && count !== items.length)) {
    throw new DecodeError('a packed collection does not match its header');
  }
  return items;
}

export function decodeIntset(block: Buffer): Bytes[] {
  const reader = new BinaryReader(block);
  const width = reader.uint32();
  const count = reader.uint32();
  if (![2, 4, 8].includes(width) || width * count !== block.length - reader.offset) {
    throw new DecodeError('a set of integers does not match its header');
  }
  checkCount(count);
  return Array.from({ length: count }, () => integer(reader, width));
}

/** Names and values in turn. Redis has not written this since 2.4. */
export function decodeZipmap(block: Buffer): Bytes[] {
  const reader = new BinaryReader(block, 1);
  const items: Bytes[] = [];
  for (let byte = reader.uint8(); byte !== END; byte = reader.uint8()) {
    const length = byte === LONG_LENGTH ? reader.uint32() : byte;
    const padding = items.length % 2 === 1 ? reader.uint8() : 0;
    checkCount(items.push(text(reader, length)));
    reader.skip(padding);
  }
  return items;
}

function checkCount(count: number): void {
  if (count > MAX_ELEMENTS_AT_ONCE) throw new TooLargeError();
}

function text(reader: BinaryReader, length: number): Bytes {
  return reader.buffer.toString('latin1', reader.skip(length), reader.offset);
}

function integer(reader: BinaryReader, width: number | undefined): Bytes {
  if (width === undefined) throw new DecodeError('a packed collection has an item of no known encoding');
  const start = reader.skip(width);
  return String(width === 8 ? reader.buffer.readBigInt64LE(start) : reader.buffer.readIntLE(start, width));
}
