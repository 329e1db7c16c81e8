import type { Bytes } from '../io/bytes.ts';
import type { ReplyError } from '../resp/reply.ts';
import { commandError, INCREMENT_OVERFLOW, NOT_A_FLOAT, NOT_AN_INTEGER, NOT_POSITIVE, SYNTAX_ERROR } from './errors.ts';

export const MAX_INT64: bigint = 2n ** 63n - 1n;
export const MIN_INT64: bigint = -(2n ** 63n);
export const MAX_INT32: number = 2 ** 31 - 1;
export const MIN_INT32: number = -(2 ** 31);

/** Any number of this many digits is exact as a double. */
const EXACT_DIGITS = 15;
const INTEGER = /^(?:0|-?[1-9]\d{0,18})$/;
/** Too short to leave a double's range. */
const PLAIN_DECIMAL = /^-?\d{1,32}(?:\.\d{1,32})?$/;
const DECIMAL_FLOAT = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const HEX_FLOAT = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;
const INFINITY = /^[+-]?inf(?:inity)?$/i;

/** A signed 64-bit integer written as Redis would print it (no `+`, spaces or leading zeros), or undefined. */
export function toInt64(text: Bytes): bigint | undefined {
  if (!INTEGER.test(text)) return undefined;
  const value = BigInt(text);
  return value >= MIN_INT64 && value <= MAX_INT64 ? value : undefined;
}

/** As `toInt64`, rounded beyond 2^53. That is harmless for an index or a count. */
export function toInteger(text: Bytes): number | undefined {
  if (text.length <= EXACT_DIGITS) return INTEGER.test(text) ? Number(text) : undefined;
  return toInt64(text) === undefined ? undefined : Number(text);
}

/** A written number: `digits` times `base` to the power of `exponent`. */
export interface FloatParts {
  readonly negative: boolean;
  /** A whole number, in a form that BigInt and Number read. */
  readonly digits: string;
  readonly base: 2 | 10;
  readonly exponent: number;
}

/** Takes apart what C reads as a floating-point number, in decimal or hexadecimal. NaN is not one. */
export function splitFloat(text: Bytes): FloatParts | 'infinite' | undefined {
  const decimal = DECIMAL_FLOAT.exec(text);
  const match = decimal ?? HEX_FLOAT.exec(text);
  if (match === null) return INFINITY.test(text) ? 'infinite' : undefined;

  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const negative = sign === '-';
  return decimal === null
    ? { negative, digits: `0x${whole}${fraction}`, base: 2, exponent: Number(exponent) - 4 * fraction.length }
    : { negative, digits: whole + fraction, base: 10, exponent: Number(exponent) - fraction.length };
}

/** What C's `strtod` reads, if that is all of `text` and is in a double's range. */
function toDouble(text: Bytes): number | undefined {
  if (PLAIN_DECIMAL.test(text)) return Number(text);
  const parts = splitFloat(text);
  if (parts === undefined) return undefined;
  const sign = text[0] === '-' ? -1 : 1;
  if (parts === 'infinite') return sign * Infinity;

  const digits = Number(parts.digits);
  if (digits === 0) return sign * digits;
  const value = parts.base === 10 ? Number(text) : sign * digits * 2 ** parts.exponent;
  return Number.isFinite(value) && value !== 0 ? value : undefined;
}

/**
 * What C's `strtod` reads where Redis checks only that nothing is left over. So a number may be empty, follow
 * spaces, end at a zero byte, or be out of range.
 */
export function toLaxDouble(text: Bytes): number | undefined {
  const [number] = text.split('\0', 1);
  if (number === '') return 0;
  const trimmed = number.replace(/^[\t-\r ]+/, '');
  return toDouble(trimmed) ?? (/^[+-]?[\d.]+e[+-]?\d+$/i.test(trimmed) ? notNaN(Number(trimmed)) : undefined);
}

function notNaN(value: number): number | undefined {
  return Number.isNaN(value) ? undefined : value;
}

export function parseInt64(text: Bytes, error: ReplyError = NOT_AN_INTEGER): bigint {
  const value = toInt64(text);
  if (value === undefined) throw error;
  return value;
}

/** Throws if the sum does not fit 64 bits. */
export function addInt64(a: bigint, b: bigint): bigint {
  const sum = a + b;
  if (sum < MIN_INT64 || sum > MAX_INT64) throw INCREMENT_OVERFLOW;
  return sum;
}

export function parseInteger(text: Bytes, error: ReplyError = NOT_AN_INTEGER): number {
  const value = toInteger(text);
  if (value === undefined) throw error;
  return value;
}

/** An integer from `min` to `max`. If `error` is given, it is thrown for a malformed number too. */
export function parseIntegerBetween(
  text: Bytes,
  min: number | bigint,
  max: number | bigint,
  error?: ReplyError,
): number {
  const value = parseInt64(text, error);
  if (value < min || value > max) {
    throw error ?? commandError(`value is out of range, value must between ${min} and ${max}`);
  }
  return Number(value);
}

/** An integer of at least 0. Redis calls that positive. */
export function parseCount(text: Bytes, error: ReplyError = NOT_POSITIVE): number {
  const value = parseInteger(text, error);
  if (value < 0) throw error;
  return value;
}

export function parseDouble(text: Bytes, error: ReplyError = NOT_A_FLOAT): number {
  const value = toDouble(text);
  if (value === undefined) throw error;
  return value;
}

/** A blocking command's timeout in seconds, as milliseconds. 0 waits for ever. */
export function parseTimeoutSeconds(text: Bytes): number {
  // Redis reads a long double here, so a number too large or too small for a double is still a number.
  const seconds = toDouble(text) ?? (splitFloat(text) === undefined ? NaN : Number(text));
  if (Number.isNaN(seconds)) throw commandError('timeout is not a float or out of range');
  return checkTimeout(Math.ceil(seconds * 1000));
}

export function parseTimeoutMs(text: Bytes): number {
  return checkTimeout(parseInteger(text, commandError('timeout is not an integer or out of range')));
}

function checkTimeout(timeoutMs: number): number {
  // In Redis a timeout too large for 64 bits wraps around.
  if (timeoutMs < 0 || timeoutMs > 2 ** 63) throw commandError('timeout is negative');
  return Math.abs(timeoutMs);
}

/** The ranks that Redis's inclusive `start` and `stop` select out of `size`; negative ones count from the end. */
export function resolveRange(start: number, stop: number, size: number): { rank: number; count: number } {
  const first = Math.max(start < 0 ? size + start : start, 0);
  const last = Math.min(stop < 0 ? size + stop : stop, size - 1);
  return first > last ? { rank: 0, count: 0 } : { rank: first, count: last - first + 1 };
}

/** Walks a command's options from left to right. Asking for an argument that is not there is a syntax error. */
export class OptionReader {
  constructor(
    private readonly args: readonly Bytes[],
    public index: number,
  ) {}

  get done(): boolean {
    return this.index >= this.args.length;
  }

  get remaining(): number {
    return this.args.length - this.index;
  }

  value(): Bytes {
    if (this.done) throw SYNTAX_ERROR;
    return this.args[this.index++];
  }

  /** The next argument in lower case. */
  keyword(): string {
    return this.value().toLowerCase();
  }

  /** Moves past the next argument if it is `keyword`, which is given in lower case. */
  accept(keyword: string): boolean {
    const next = this.args[this.index];
    if (this.done || next.length !== keyword.length || next.toLowerCase() !== keyword) return false;
    this.index++;
    return true;
  }

  expectEnd(): void {
    if (!this.done) throw SYNTAX_ERROR;
  }
}

export interface MultiPop {
  readonly keys: readonly Bytes[];
  /** Whether the first of the two ends was named. */
  readonly fromFirstEnd: boolean;
  readonly count: number;
}

/** Reads `numkeys key [key ...] <END | END> [COUNT count]`, as LMPOP and ZMPOP take it, from `args[index]` on. */
export function parseMultiPop(args: readonly Bytes[], index: number, ends: readonly [string, string]): MultiPop {
  const keyCount = parseIntegerBetween(args[index], 1, MAX_INT64, commandError('numkeys should be greater than 0'));
  const options = new OptionReader(args, index + 1 + keyCount);
  const end = options.keyword();
  if (!ends.includes(end)) throw SYNTAX_ERROR;

  const count = options.accept('count')
    ? parseIntegerBetween(options.value(), 1, MAX_INT64, commandError('count should be greater than 0'))
    : 1;
  options.expectEnd();
  return { keys: args.slice(index + 1, index + 1 + keyCount), fromFirstEnd: end === ends[0], count };
}
