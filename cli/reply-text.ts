import { type Bytes, toText } from '../src/io/bytes.ts';
import { formatDouble } from '../src/resp/double.ts';
import { quoteWord } from '../src/resp/inline.ts';
import {
  Aggregate,
  BigNumber,
  Double,
  NullArray,
  type Reply,
  ReplyError,
  Status,
  Verbatim,
} from '../src/resp/reply.ts';
import { printable } from './terminal.ts';

/** A reply, laid out as people know it from redis-cli. */
export function formatReply(reply: Reply): string {
  if (reply === null || reply instanceof NullArray) return '(nil)';
  if (typeof reply === 'string') return isReport(reply) ? plain(reply) : quoteWord(reply);
  if (typeof reply === 'number' || typeof reply === 'bigint') return `(integer) ${reply}`;
  if (typeof reply === 'boolean') return `(${reply})`;
  if (reply instanceof Status || reply instanceof Verbatim) return plain(reply.text);
  if (reply instanceof ReplyError) return `(error) ${plain(reply.message)}`;
  if (reply instanceof Double) return `(double) ${formatDouble(reply.value)}`;
  if (reply instanceof BigNumber) return `(big number) ${plain(reply.digits)}`;
  return formatItems(reply instanceof Aggregate ? [...reply.items] : reply);
}

function formatItems(items: readonly Reply[]): string {
  if (items.length === 0) return '(empty array)';
  const width = String(items.length).length;
  const indent = `\n${' '.repeat(width + 2)}`;
  return items
    .map((item, index) => `${String(index + 1).padStart(width)}) ${formatReply(item).replaceAll('\n', indent)}`)
    .join('\n');
}

/** RESP2 has no mark for text that is meant to be read, as INFO's is. */
function isReport(bytes: Bytes): boolean {
  return /^# \w+\r\n/.test(bytes);
}

function plain(bytes: Bytes): string {
  return printable(toText(bytes).replaceAll('\r\n', '\n').trimEnd());
}
