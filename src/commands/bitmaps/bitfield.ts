import { type Bytes, fromBuffer, toBuffer } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import type { Reply } from '../../resp/reply.ts';
import { OptionReader, parseInt64, toInteger } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, SYNTAX_ERROR } from '../errors.ts';
import { keyAt, READS_KEY } from '../key-specs.ts';
import { parseBitOffset } from './bits.ts';

type Overflow = 'wrap' | 'sat' | 'fail';

/** An integer of any width, at any bit of a string. */
class BitField {
  /** The bytes that it touches. */
  readonly start: number;
  readonly end: number;
  /** How many bits of its last byte come after it. */
  private readonly shift: bigint;

  constructor(
    readonly signed: boolean,
    private readonly width: number,
    offset: number,
  ) {
    this.start = Math.floor(offset / 8);
    this.end = Math.ceil((offset + width) / 8);
    this.shift = BigInt(this.end * 8 - offset - width);
  }

  read(db: Database, key: Bytes): bigint {
    return this.wrap(this.readBytes(db, key) >> this.shift);
  }

  write(db: Database, key: Bytes, value: bigint): void {
    const mask = BigInt.asUintN(this.width, -1n) << this.shift;
    const bytes = (this.readBytes(db, key) & ~mask) | ((value << this.shift) & mask);
    const hex = bytes.toString(16).padStart(2 * (this.end - this.start), '0');
    db.writeRange(key, this.start, fromBuffer(Buffer.from(hex, 'hex')));
  }

  /** What to store for `value`, or undefined if it does not fit and must fail. */
  fit(value: bigint, overflow: Overflow): bigint | undefined {
    const wrapped = this.wrap(value);
    if (wrapped === value || overflow === 'wrap') return wrapped;
    if (overflow === 'fail') return undefined;
    const max = BigInt.asUintN(this.signed ? this.width - 1 : this.width, -1n);
    if (value > max) return max;
    return this.signed ? -max - 1n : 0n;
  }

  private wrap(value: bigint): bigint {
    return this.signed ? BigInt.asIntN(this.width, value) : BigInt.asUintN(this.width, value);
  }

  private readBytes(db: Database, key: Bytes): bigint {
    const length = this.end - this.start;
    return BigInt(`0x${toBuffer(db.readRange(key, this.start, length).padEnd(length, '\0')).toString('hex')}`);
  }
}

interface Operation {
  readonly name: 'get' | 'set' | 'incrby';
  readonly field: BitField;
  readonly operand: bigint;
  readonly overflow: Overflow;
}

function parseField(type: Bytes, offset: Bytes): BitField {
  const signed = type[0] === 'i';
  const width = toInteger(type.slice(1)) ?? 0;
  if ((!signed && type[0] !== 'u') || width < 1 || width > (signed ? 64 : 63)) {
    throw commandError('Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.');
  }
  return new BitField(
    signed,
    width,
    offset[0] === '#' ? parseBitOffset(offset.slice(1), width) : parseBitOffset(offset),
  );
}

function parseOverflow(keyword: string): Overflow {
  if (keyword === 'wrap' || keyword === 'sat' || keyword === 'fail') return keyword;
  throw commandError('Invalid OVERFLOW type specified');
}

function parseOperations(args: readonly Bytes[]): Operation[] {
  const operations: Operation[] = [];
  let overflow: Overflow = 'wrap';
  for (const options = new OptionReader(args, 2); !options.done;) {
    const name = options.keyword();
    if (name === 'overflow') {
      overflow = parseOverflow(options.keyword());
    } else if (name === 'get' || name === 'set' || name === 'incrby') {
      const [type, offset, operand] = [options.value(), options.value(), name === 'get' ? '0' : options.value()];
      operations.push({ name, field: parseField(type, offset), operand: parseInt64(operand), overflow });
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return operations;
}

/** The value that an operation would leave, before it is made to fit. */
function intendedValue({ name, field, operand }: Operation, current: bigint): bigint {
  if (name === 'get') return current;
  if (name === 'incrby') return current + operand;
  // Redis reads a negative number for an unsigned field as a huge one, which saturates upwards.
  return field.signed ? operand : BigInt.asUintN(64, operand);
}

function operate({ args, db }: Call, readOnly: boolean): Reply {
  const key = args[1];
  const operations = parseOperations(args);
  const neededBytes = operations.reduce((end, each) => (each.name === 'get' ? end : Math.max(end, each.field.end)), 0);
  if (readOnly && neededBytes > 0) throw commandError('BITFIELD_RO only supports the GET subcommand');

  // The string grows even for a write that goes on to fail.
  const grows = neededBytes > (db.stringLength(key) ?? 0);
  if (grows) db.writeRange(key, neededBytes - 1, '\0');

  let changed = false;
  const replies = operations.map((operation): Reply => {
    const { name, field, overflow } = operation;
    const before = field.read(db, key);
    const after = field.fit(intendedValue(operation, before), overflow);
    if (after === undefined) return null;
    if (after !== before) field.write(db, key, after);
    changed ||= after !== before || (grows && name !== 'get');
    return name === 'set' ? before : after;
  });
  if (changed) db.notify('$', 'setbit', key);
  return replies;
}

export const bitFieldCommands: readonly Command[] = [
  {
    name: 'bitfield',
    arity: -2,
    flags: 'write denyoom',
    categories: 'bitmap',
    keys: [keyAt(1, 'RW access update variable_flags')],
    syntax:
      'key [GET encoding offset | [OVERFLOW <WRAP | SAT | FAIL>] <SET encoding offset value | INCRBY encoding offset increment> ...]',
    summary: 'Reads, sets and increments integers of any width inside a string.',
    since: '3.2.0',
    run: (call) => operate(call, false),
  },
  {
    name: 'bitfield_ro',
    arity: -2,
    flags: 'readonly fast',
    categories: 'bitmap',
    keys: READS_KEY,
    syntax: 'key [GET encoding offset ...]',
    summary: 'Reads integers of any width inside a string.',
    since: '6.0.0',
    run: (call) => operate(call, true),
  },
];
