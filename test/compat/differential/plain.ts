import {
  Aggregate,
  BigNumber,
  Double,
  NullArray,
  type Reply,
  ReplyError,
  Status,
  Verbatim,
} from '../../../src/resp/reply.ts';

/** A reply as plain data that keeps every distinction of the wire: `{ error }`, `{ status }`, `{ map: [...] }`, and so on. */
export type Plain = string | number | boolean | null | Plain[] | { [type: string]: Plain };

export function toPlain(reply: Reply): Plain {
  if (typeof reply === 'bigint') return { integer: String(reply) };
  if (reply === null || typeof reply !== 'object') return reply;
  if (reply instanceof ReplyError) return { error: reply.message };
  if (reply instanceof Status) return { status: reply.text };
  if (reply instanceof Double) return { double: reply.value };
  if (reply instanceof BigNumber) return { bigNumber: reply.digits };
  if (reply instanceof Verbatim) return { verbatim: reply.text };
  if (reply instanceof NullArray) return { nullArray: true };
  if (reply instanceof Aggregate) return { [reply.shape]: Array.from(reply.items, toPlain) };
  return reply.map(toPlain);
}

export function isError(reply: Plain): boolean {
  return typeof reply === 'object' && reply !== null && 'error' in reply;
}

/** The items of an array, set or map. */
export function itemsOf(reply: Plain): Plain[] {
  return (Array.isArray(reply) ? reply : Object.values(reply as object)[0]) as Plain[];
}

/** An array, set or map in a fixed order, taking `width` items at a time. Other replies are left alone. */
export function unordered(reply: Plain, width = 1): Plain {
  if (typeof reply !== 'object' || reply === null || !Array.isArray(itemsOf(reply))) return reply;
  const items = itemsOf(reply);
  const groups = [];
  for (let index = 0; index < items.length; index += width)
    groups.push(JSON.stringify(items.slice(index, index + width)));
  return { [Array.isArray(reply) ? 'array' : Object.keys(reply)[0]]: groups.toSorted() };
}
