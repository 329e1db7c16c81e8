import { type Bytes, fromBuffer, toBuffer } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { MAX_STRING_BYTES } from '../../keyspace/string-value.ts';
import type { Reply, ReplyError } from '../../resp/reply.ts';
import { parseInteger, parseIntegerBetween, toInteger } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { deleteKey } from '../deletion.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { keyAt, keysFrom, READS_AND_UPDATES_KEY, READS_KEY } from '../key-specs.ts';
import { inSlices, type Work } from '../slices.ts';

const BAD_OFFSET: ReplyError = commandError('bit offset is not an integer or out of range');
/** How much of a long string is in memory at once. */
const WINDOW_BYTES: number = 64 * 1024;

const BITS_SET: Uint8Array = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll('0', '').length);

const OPERATORS: ReadonlyMap<string, (a: number, b: number) => number> = new Map([
  ['and', (a: number, b: number): number => a & b],
  ['or', (a: number, b: number): number => a | b],
  ['xor', (a: number, b: number): number => a ^ b],
  ['not', (_: number, b: number): number => ~b],
]);

/** Bit offsets, both included. Bit 0 is the highest bit of the first byte. */
interface BitRange {
  readonly first: number;
  readonly last: number;
}

/** Reads a bit offset that is given in units of `width` bits. */
export function parseBitOffset(text: Bytes, width: number = 1): number {
  const offset = (toInteger(text) ?? -1) * width;
  if (offset < 0 || offset >= MAX_STRING_BYTES * 8) throw BAD_OFFSET;
  return offset;
}

function byteOf(bitOffset: number): number {
  return Math.floor(bitOffset / 8);
}

function maskOf(bitOffset: number): number {
  return 0x80 >> (bitOffset % 8);
}

function getBit({ args, db }: Call): Reply {
  const offset = parseBitOffset(args[2]);
  const byte = db.readRange(args[1], byteOf(offset), 1);
  return byte !== '' && byte.charCodeAt(0) & maskOf(offset) ? 1 : 0;
}

function setBit({ args, db }: Call): Reply {
  const offset = parseBitOffset(args[2]);
  const bit = parseIntegerBetween(args[3], 0, 1, commandError('bit is not an integer or out of range'));
  const stored = db.readRange(args[1], byteOf(offset), 1);
  const before = stored === '' ? 0 : stored.charCodeAt(0);
  const after = String.fromCharCode(bit ? before | maskOf(offset) : before & ~maskOf(offset));

  if (after !== stored) {
    db.writeRange(args[1], byteOf(offset), after);
    db.notify('$', 'setbit', args[1]);
  }
  return before & maskOf(offset) ? 1 : 0;
}

function parseUnitBits(text: Bytes = 'byte'): number {
  const unit = text.toLowerCase();
  if (unit !== 'bit' && unit !== 'byte') throw SYNTAX_ERROR;
  return unit === 'bit' ? 1 : 8;
}

/** Unlike a list's range, one that ends before the string still takes its first unit. */
function resolveBits(start: number, end: number, unitBits: number, byteLength: number): BitRange {
  const units = (byteLength * 8) / unitBits;
  const resolve = (index: number): number => Math.max(index < 0 ? units + index : index, 0);
  return { first: resolve(start) * unitBits, last: (Math.min(resolve(end), units - 1) + 1) * unitBits - 1 };
}

/** The bytes of a range, a window at a time, with 1 wherever the string has `bit` and 0 outside the range. */
function* windows(
  db: Database,
  key: Bytes,
  { first, last }: BitRange,
  bit: number,
): Generator<{ offset: number; bytes: Buffer }> {
  if (first > last) return;
  const end = byteOf(last) + 1;
  for (let offset = byteOf(first); offset < end; offset += WINDOW_BYTES) {
    const bytes = toBuffer(db.readRange(key, offset, Math.min(WINDOW_BYTES, end - offset)));
    if (bit === 0) for (let index = 0; index < bytes.length; index++) bytes[index] ^= 0xff;
    if (offset === byteOf(first)) bytes[0] &= 0xff >> (first % 8);
    if (offset + bytes.length === end) bytes[bytes.length - 1] &= 0xff << (7 - (last % 8));
    yield { offset, bytes };
  }
}

function* countBits({ args, db }: Call): Work<Reply> {
  const length = db.stringLength(args[1]);
  if (length === undefined) return 0;
  if (args.length === 3 || args.length > 5) throw SYNTAX_ERROR;
  const [start, end] = args.length === 2 ? [0, -1] : [parseInteger(args[2]), parseInteger(args[3])];
  if (start < 0 && start > end) return 0;

  let count = 0;
  for (const { bytes } of windows(db, args[1], resolveBits(start, end, parseUnitBits(args[4]), length), 1)) {
    for (let index = 0; index < bytes.length; index++) count += BITS_SET[bytes[index]];
    yield;
  }
  return count;
}

function* findBit({ args, db }: Call): Work<Reply> {
  const bit = parseInteger(args[2]);
  if (bit !== 0 && bit !== 1) throw commandError('The bit argument must be 1 or 0.');
  const length = db.stringLength(args[1]);
  if (length === undefined) return bit === 1 ? -1 : 0;
  if (args.length > 6) throw SYNTAX_ERROR;

  const start = parseInteger(args[3] ?? '0');
  const unitBits = parseUnitBits(args[5]);
  const range = resolveBits(start, parseInteger(args[4] ?? '-1'), unitBits, length);
  for (const { offset, bytes } of windows(db, args[1], range, bit)) {
    const index = bytes.findIndex((byte) => byte !== 0);
    if (index >= 0) return (offset + index) * 8 + Math.clz32(bytes[index] << 24);
    yield;
  }

  // With no end given, the string counts as followed by zeros.
  return bit === 0 && args.length < 5 && range.first <= range.last ? range.last + 1 : -1;
}

function* combine({ args, db }: Call): Work<Reply> {
  const [, operation, destination, ...sources] = args;
  const name = operation.toLowerCase();
  const operator = OPERATORS.get(name);
  if (operator === undefined) throw SYNTAX_ERROR;
  if (name === 'not' && sources.length > 1) throw commandError('BITOP NOT must be called with a single source key.');
  const length = sources.reduce((longest, key) => Math.max(longest, db.stringLength(key) ?? 0), 0);
  if (length === 0) {
    deleteKey(db, destination);
    return 0;
  }

  // The destination may be a source, so nothing is written until everything is read.
  const results: Bytes[] = [];
  for (let offset = 0; offset < length; offset += WINDOW_BYTES) {
    const result = Buffer.alloc(Math.min(WINDOW_BYTES, length - offset), name === 'and' ? 0xff : 0);
    for (const key of sources) {
      const bytes = toBuffer(db.readRange(key, offset, result.length).padEnd(result.length, '\0'));
      for (let index = 0; index < result.length; index++) result[index] = operator(result[index], bytes[index]);
      yield;
    }
    results.push(fromBuffer(result));
  }

  db.setString(destination, results[0], 0);
  for (let index = 1; index < results.length; index++) {
    db.writeRange(destination, index * WINDOW_BYTES, results[index]);
    yield;
  }
  db.notify('$', 'set', destination);
  return length;
}

export const bitCommands: readonly Command[] = [
  {
    name: 'getbit',
    arity: 3,
    flags: 'readonly fast',
    categories: 'bitmap',
    keys: READS_KEY,
    syntax: 'key offset',
    summary: 'Returns one bit of a string.',
    since: '2.2.0',
    run: getBit,
  },
  {
    name: 'setbit',
    arity: 4,
    flags: 'write denyoom',
    categories: 'bitmap',
    keys: READS_AND_UPDATES_KEY,
    syntax: 'key offset value',
    summary: 'Sets or clears one bit of a string, and returns what it was.',
    since: '2.2.0',
    run: setBit,
  },
  {
    name: 'bitcount',
    arity: -2,
    flags: 'readonly',
    categories: 'bitmap',
    keys: READS_KEY,
    syntax: 'key [start end [BYTE | BIT]]',
    summary: 'Counts the bits that are set in a string.',
    since: '2.6.0',
    run: (call) => inSlices(countBits(call)),
  },
  {
    name: 'bitpos',
    arity: -3,
    flags: 'readonly',
    categories: 'bitmap',
    keys: READS_KEY,
    syntax: 'key bit [start [end [BYTE | BIT]]]',
    summary: 'Finds the first set or clear bit of a string.',
    since: '2.8.7',
    run: (call) => inSlices(findBit(call)),
  },
  {
    name: 'bitop',
    arity: -4,
    flags: 'write denyoom',
    categories: 'bitmap',
    keys: [keyAt(2, 'OW update'), keysFrom(3, 'RO access')],
    syntax: '<AND | OR | XOR | NOT> destkey key [key ...]',
    summary: 'Combines strings bit by bit, and stores the result.',
    since: '2.6.0',
    run: (call) => inSlices(combine(call)),
  },
];
