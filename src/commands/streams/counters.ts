import type { Bytes } from '../../io/bytes.ts';
import type { ReplyError } from '../../resp/reply.ts';
import { parseInteger } from '../arguments.ts';

export const COUNTER_DIFFERENCE: string = 'A count above 2^53 - 1 is taken as 2^53 - 1.';

/** A count that is stored and reported later. Rounded to a double, the largest would no longer fit a reply's 64 bits. */
export function parseCounter(text: Bytes, error?: ReplyError): number {
  return Math.min(parseInteger(text, error), Number.MAX_SAFE_INTEGER);
}
