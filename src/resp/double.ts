import type { Bytes } from '../io/bytes.ts';

/** A double as Redis 7.0 prints it, which is C's `%.17g`. */
export function formatDouble(value: number): Bytes {
  if (Number.isSafeInteger(value)) return Object.is(value, -0) ? '-0' : String(value);
  return formatSignificant(value, 17);
}

/** C's `%.Ng`, where N is `precision`. */
export function formatSignificant(value: number, precision: number): Bytes {
  if (Number.isNaN(value)) return 'nan';
  const sign = value < 0 || Object.is(value, -0) ? '-' : '';
  if (!Number.isFinite(value)) return `${sign}inf`;

  const [mantissa, exponentText] = roundHalfToEven(Math.abs(value), precision).split('e');
  const exponent = Number(exponentText);
  const digits = mantissa.replace('.', '').replace(/(?<=.)0+$/, '');

  if (exponent < -4 || exponent >= precision) {
    return `${sign}${withPoint(digits, 1)}e${exponentText[0]}${exponentText.slice(1).padStart(2, '0')}`;
  }
  return sign + (exponent < 0 ? withPoint('0'.repeat(-exponent) + digits, 1) : withPoint(digits, exponent + 1));
}

/** `toExponential` rounds an exact tie away from zero, where C rounds it to the even digit. */
function roundHalfToEven(value: number, precision: number): string {
  const longer = value.toExponential(precision);
  const isTie = /[02468]\.?5e/.test(longer) && value.toExponential(100).replace(/0+e/, 'e') === longer;
  return isTie ? longer.replace(/\.?5e/, 'e') : value.toExponential(precision - 1);
}

function withPoint(digits: string, wholeDigits: number): string {
  if (digits.length <= wholeDigits) return digits.padEnd(wholeDigits, '0');
  return `${digits.slice(0, wholeDigits)}.${digits.slice(wholeDigits)}`;
}
