import type { Bytes } from '../io/bytes.ts';
import { MAX_REPLY_BYTES } from './encoder.ts';
import { Input, ProtocolError } from './input.ts';
import { Aggregate, BigNumber, Double, NULL_ARRAY, ReplyError, Status, Verbatim } from './reply.ts';
import type { Reply } from './reply.ts';

export const MAX_REPLY_DEPTH = 128;
/** A status, an error or a number. Script errors are the longest. */
const MAX_REPLY_LINE_BYTES = 1024 * 1024;

const NON_FINITE: ReadonlyMap<string, number> = new Map([
  ['inf', Infinity],
  ['-inf', -Infinity],
  ['nan', NaN],
  ['-nan', NaN],
]);

/** An aggregate whose items are still coming. */
interface OpenAggregate {
  readonly type: string;
  readonly length: number;
  readonly items: Reply[];
}

/** Turns a server's bytes, in RESP2 or RESP3, into replies. The items of an Aggregate are always an array. */
export class ReplyDecoder {
  private readonly input: Input = new Input();
  private readonly open: OpenAggregate[] = [];
  private blob: { readonly type: string; readonly length: number } | undefined;

  push(chunk: Buffer): void {
    this.input.push(chunk);
  }

  /** The next reply; undefined until more bytes come. Throws ProtocolError. */
  next(): Reply | undefined {
    for (;;) {
      let value: Reply | undefined;
      if (this.blob) {
        if (!this.input.has(this.blob.length + 2)) return undefined;
        value = this.readBlob(this.blob.type, this.blob.length);
      } else {
        const line = this.readLine();
        if (line === undefined) return undefined;
        value = this.parseLine(line[0], line.slice(1));
      }
      const reply = value === undefined ? undefined : this.place(value);
      if (reply !== undefined) return reply;
    }
  }

  /** Adds a value to the aggregates that it is in, and returns the reply if that completes one. */
  private place(item: Reply): Reply | undefined {
    let value = item;
    for (let parent = this.open.at(-1); parent; parent = this.open.at(-1)) {
      if (parent.items.push(value) < parent.length) return undefined;
      this.open.pop();
      value = aggregateOf(parent.type, parent.items);
    }
    return value;
  }

  private readLine(): Bytes | undefined {
    const input = this.input;
    const end = input.findLineEnd();
    if ((end < 0 ? input.length : end - input.offset) > MAX_REPLY_LINE_BYTES) {
      throw new ProtocolError(`a line is longer than ${MAX_REPLY_LINE_BYTES} bytes`);
    }
    if (end < 0) return undefined;
    const line = input.slice(input.offset, end);
    input.offset = end + 1;
    if (!line.endsWith('\r')) throw new ProtocolError('a line does not end in CRLF');
    return line.slice(0, -1);
  }

  private readBlob(type: string, length: number): Reply {
    const input = this.input;
    const end = input.offset + length;
    if (input.slice(end, end + 2) !== '\r\n') throw new ProtocolError('a string is longer than its declared length');
    const text = input.slice(input.offset, end);
    input.offset = end + 2;
    this.blob = undefined;
    if (type === '=') return new Verbatim(text.slice(4), text.slice(0, 3));
    return type === '!' ? new ReplyError(text) : text;
  }

  /** Returns undefined for a line that only opens a blob or an aggregate. */
  private parseLine(type: string, text: Bytes): Reply | undefined {
    switch (type) {
      case '+':
        return new Status(text);
      case '-':
        return new ReplyError(text);
      case ':':
        return parseInteger(text);
      case ',':
        return new Double(NON_FINITE.get(text) ?? Number(text));
      case '(':
        return new BigNumber(text);
      case '#':
        return text === 't';
      case '_':
        return null;
      case '$':
      case '=':
      case '!':
        if (text === '-1') return null;
        this.blob = { type, length: parseLength(text) };
        return undefined;
      case '*':
      case '~':
      case '%':
      case '>':
        return text === '-1' ? NULL_ARRAY : this.openAggregate(type, parseLength(text) * (type === '%' ? 2 : 1));
      default:
        throw new ProtocolError(`a reply cannot start with ${JSON.stringify(type ?? '')}`);
    }
  }

  private openAggregate(type: string, length: number): Reply | undefined {
    if (length === 0) return aggregateOf(type, []);
    if (this.open.push({ type, length, items: [] }) > MAX_REPLY_DEPTH) {
      throw new ProtocolError(`a reply is nested more than ${MAX_REPLY_DEPTH} deep`);
    }
    return undefined;
  }
}

function aggregateOf(type: string, items: Reply[]): Reply {
  if (type === '*') return items;
  if (type === '%') return new Aggregate('map', items.length, items);
  return new Aggregate(type === '~' ? 'set' : 'push', items.length, items);
}

function parseInteger(text: Bytes): number | bigint {
  if (!/^[+-]?\d{1,20}$/.test(text)) throw new ProtocolError('invalid integer');
  const value = Number(text);
  return Number.isSafeInteger(value) ? value : BigInt(text);
}

function parseLength(text: Bytes): number {
  if (!/^\d{1,10}$/.test(text) || Number(text) > MAX_REPLY_BYTES) throw new ProtocolError('invalid length');
  return Number(text);
}
