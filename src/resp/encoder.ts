import type { Bytes } from '../io/bytes.ts';
import { formatDouble } from './double.ts';
import { Aggregate, BigNumber, Double, NullArray, ReplyError, Status, Verbatim } from './reply.ts';
import type { Protocol, Reply } from './reply.ts';

/** Room for the longest value, and under the longest string that V8 can hold. */
export const MAX_REPLY_BYTES: number = 384 * 1024 * 1024;

/** V8 keeps a concatenation as a tree of its pieces, many times the size of the text, until it is joined. */
const ITEMS_PER_JOIN = 1024;

const RESP3_PREFIXES: Readonly<Record<Aggregate['shape'], string>> = {
  array: '*',
  pairs: '*',
  set: '~',
  map: '%',
  push: '>',
};

const LINE_BREAK = /[\r\n]/;

export class ReplyTooLargeError extends Error {}

/** Throws ReplyTooLargeError as soon as the items of an aggregate pass `maxBytes`. */
export function encodeReply(reply: Reply, protocol: Protocol, maxBytes: number = MAX_REPLY_BYTES): Bytes {
  switch (typeof reply) {
    case 'string':
      return bulk(reply);
    case 'number':
      // From 1e21 on, a number would print with an exponent.
      return Number.isSafeInteger(reply) ? `:${reply}\r\n` : `:${BigInt(reply)}\r\n`;
    case 'bigint':
      return `:${reply}\r\n`;
    case 'boolean':
      return protocol === 3 ? `#${reply ? 't' : 'f'}\r\n` : `:${reply ? 1 : 0}\r\n`;
  }
  if (reply === null) return protocol === 3 ? '_\r\n' : '$-1\r\n';
  if (reply instanceof Status) return reply.text === 'OK' ? '+OK\r\n' : `+${oneLine(reply.text)}\r\n`;
  if (reply instanceof ReplyError) return `-${oneLine(reply.message)}\r\n`;
  if (reply instanceof Aggregate) return encodeAggregate(reply, protocol, maxBytes);
  if (reply instanceof NullArray) return protocol === 3 ? '_\r\n' : '*-1\r\n';
  if (reply instanceof Double) return numeral(',', reply.text ?? formatDouble(reply.value), protocol);
  if (reply instanceof BigNumber) return numeral('(', oneLine(reply.digits), protocol);
  if (reply instanceof Verbatim) {
    return protocol === 3 ? `=${reply.text.length + 4}\r\n${reply.format}:${reply.text}\r\n` : bulk(reply.text);
  }
  return `*${reply.length}\r\n${encodeItems(reply, protocol, maxBytes, false)}`;
}

export function encodeRequest(args: readonly Bytes[]): Bytes {
  let text = `*${args.length}\r\n`;
  for (const argument of args) text += bulk(argument);
  return text;
}

function bulk(text: Bytes): Bytes {
  return `$${text.length}\r\n${text}\r\n`;
}

function numeral(prefix: string, digits: Bytes, protocol: Protocol): Bytes {
  return protocol === 3 ? `${prefix}${digits}\r\n` : bulk(digits);
}

/** Errors quote what users sent, and a line break there would forge a second reply. */
function oneLine(text: Bytes): Bytes {
  return LINE_BREAK.test(text) ? text.replace(/[\r\n]/g, ' ') : text;
}

function encodeAggregate({ shape, length, items }: Aggregate, protocol: Protocol, maxBytes: number): Bytes {
  if (protocol === 2) return `*${length}\r\n${encodeItems(items, protocol, maxBytes, false)}`;
  const count = shape === 'map' || shape === 'pairs' ? length / 2 : length;
  return `${RESP3_PREFIXES[shape]}${count}\r\n${encodeItems(items, protocol, maxBytes, shape === 'pairs')}`;
}

function encodeItems(items: Iterable<Reply>, protocol: Protocol, maxBytes: number, inPairs: boolean): Bytes {
  let joined = '';
  let pieces: Bytes[] = [];
  let room = maxBytes;
  let count = 0;
  for (const item of items) {
    if (inPairs && count % 2 === 0) pieces.push('*2\r\n');
    const piece = encodeReply(item, protocol, room);
    room -= piece.length;
    if (room < 0) throw new ReplyTooLargeError(`the reply is longer than ${maxBytes} bytes`);
    pieces.push(piece);
    if (++count % ITEMS_PER_JOIN === 0) {
      joined += pieces.join('');
      pieces = [];
    }
  }
  return joined + pieces.join('');
}
