import type { Bytes } from '../io/bytes.ts';
import { splitFloat } from './arguments.ts';
import { INCREMENT_NOT_FINITE } from './errors.ts';

/*
 * INCRBYFLOAT and HINCRBYFLOAT add in C's long double, and print 17 decimals. That is why 0.1 + 0.2 is 0.3 there, and
 * not what a double gives. This is the same arithmetic: x86's format, with a 64-bit mantissa.
 */
const MANTISSA_BITS = 64;
const MIN_EXPONENT = -16_445;
const MAX_EXPONENT = 16_320;
const DECIMALS = 17;
const MAX_TEXT_BYTES: number = 5 * 1024 - 1;
/** With an exponent beyond this, no text of the greatest length is in range. It bounds the size of the arithmetic. */
const MAX_WRITTEN_EXPONENT = 40_000;

/** `mantissa` times 2 to the power of `exponent`. */
interface Finite {
  readonly mantissa: bigint;
  readonly exponent: number;
}

export type LongDouble = Finite | 'infinite';

export const ZERO: Finite = { mantissa: 0n, exponent: 0 };

/** What C's `strtold` reads, if that is all of `text` and is in range. */
export function toLongDouble(text: Bytes): LongDouble | undefined {
  const parts = text.length > MAX_TEXT_BYTES ? undefined : splitFloat(text);
  if (parts === undefined || parts === 'infinite') return parts;

  const { negative, base, exponent } = parts;
  const digits = negative ? -BigInt(parts.digits) : BigInt(parts.digits);
  if (digits === 0n) return ZERO;
  if (Math.abs(exponent) > MAX_WRITTEN_EXPONENT) return undefined;

  const scale = BigInt(base) ** BigInt(Math.abs(exponent));
  const value = exponent < 0 ? nearest(digits, scale) : nearest(digits * scale, 1n);
  return value.mantissa === 0n || value.exponent > MAX_EXPONENT ? undefined : value;
}

/** The sum as Redis prints it: no exponent, and no zeros at the end. Throws if it is not finite. */
export function printSum(a: LongDouble, b: LongDouble): Bytes {
  if (a === 'infinite' || b === 'infinite') throw INCREMENT_NOT_FINITE;
  const shift = Math.max(0, -a.exponent, -b.exponent);
  const exact = (a.mantissa << BigInt(a.exponent + shift)) + (b.mantissa << BigInt(b.exponent + shift));
  if (exact === 0n) return '0';

  const sum = nearest(exact, 1n << BigInt(shift));
  if (sum.exponent > MAX_EXPONENT) throw INCREMENT_NOT_FINITE;

  const scaled = divideRounding(abs(sum.mantissa) * 10n ** BigInt(DECIMALS), 1n, sum.exponent);
  const digits = String(scaled).padStart(DECIMALS + 1, '0');
  const fraction = digits.slice(-DECIMALS).replace(/0+$/, '');
  return (exact < 0n && scaled !== 0n ? '-' : '') + digits.slice(0, -DECIMALS) + (fraction && `.${fraction}`);
}

/** The long double nearest to a fraction that is not zero. */
function nearest(numerator: bigint, denominator: bigint): Finite {
  const magnitude = abs(numerator);
  const estimate = bitLength(magnitude) - bitLength(denominator) - MANTISSA_BITS;

  for (let exponent = Math.max(estimate, MIN_EXPONENT); ; exponent++) {
    const mantissa = divideRounding(magnitude, denominator, -exponent);
    if (bitLength(mantissa) <= MANTISSA_BITS) return { mantissa: numerator < 0n ? -mantissa : mantissa, exponent };
  }
}

/** The whole number nearest to the fraction times 2 to the power of `shift`; a tie goes to the even one. */
function divideRounding(numerator: bigint, denominator: bigint, shift: number): bigint {
  const dividend = numerator << BigInt(Math.max(shift, 0));
  const divisor = denominator << BigInt(Math.max(-shift, 0));
  const quotient = dividend / divisor;
  const twiceRest = 2n * (dividend % divisor);
  return twiceRest > divisor || (twiceRest === divisor && quotient % 2n === 1n) ? quotient + 1n : quotient;
}

function bitLength(value: bigint): number {
  return value.toString(2).length;
}

function abs(value: bigint): bigint {
  return value < 0n ? -value : value;
}
