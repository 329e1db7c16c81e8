import type { Bytes } from '../io/bytes.ts';
import { splitWords } from './inline.ts';
import { Input, ProtocolError } from './input.ts';

export interface RequestLimits {
  readonly maxArguments: number;
  readonly maxArgumentBytes: number;
  /** The arguments of one request, together. */
  readonly maxRequestBytes: number;
}

const MIB = 1024 * 1024;

export const REQUEST_LIMITS: RequestLimits = {
  maxArguments: 4 * MIB,
  maxArgumentBytes: 256 * MIB,
  maxRequestBytes: 384 * MIB,
};

/** Enough for AUTH and HELLO, and too little for a stranger to fill the memory with. */
export const UNAUTHENTICATED_LIMITS: RequestLimits = {
  maxArguments: 10,
  maxArgumentBytes: 16 * 1024,
  maxRequestBytes: 160 * 1024,
};

/** An inline request, or the line that holds a length. */
export const MAX_LINE_BYTES: number = 64 * 1024;

const STAR = 0x2a;
const DOLLAR = 0x24;
const ZERO = 0x30;
const CARRIAGE_RETURN = 0x0d;
const LINE_FEED = 0x0a;
const INCOMPLETE = -2;
const NEGATIVE = -1;

const MAX_NAME_BYTES = 24;
/** Command names that were read lately. Reusing one saves making the string, and hashing it to find the command. */
const recentNames: Bytes[] = Array.from({ length: 256 }, () => '');

function readName(input: Input, end: number): Bytes {
  const { buffer, offset } = input;
  const length = end - offset;
  if (length > MAX_NAME_BYTES) return input.slice(offset, end);

  let slot = 0;
  for (let index = offset; index < end; index++) slot = (slot * 31 + buffer[index]) & 0xff;
  const name = recentNames[slot];
  let same = 0;
  while (same < name.length && name.charCodeAt(same) === buffer[offset + same]) same++;
  return same === length && name.length === length ? name : (recentNames[slot] = input.slice(offset, end));
}

/** Turns a client's bytes into requests: arrays of bulk strings, or inline lines. */
export class RequestDecoder {
  private readonly input: Input = new Input();
  private args: Bytes[] = [];
  private missingArguments: number = 0;
  private argumentBytes: number = INCOMPLETE;
  private requestBytes: number = 0;

  constructor(public limits: RequestLimits = REQUEST_LIMITS) {}

  get bufferedBytes(): number {
    return this.input.length;
  }

  push(chunk: Buffer): void {
    this.input.push(chunk);
  }

  /** See `Input.stopUsing`. */
  stopUsing(lent: Buffer): void {
    this.input.stopUsing(lent);
  }

  /** The next request, never empty; undefined until more bytes come. Throws ProtocolError. */
  next(): Bytes[] | undefined {
    const input = this.input;
    while (this.missingArguments === 0) {
      if (!input.has(1)) {
        input.release();
        return undefined;
      }
      if (input.buffer[input.offset] === STAR) {
        if (!this.startArray()) return undefined;
      } else {
        const words = this.readInline();
        if (words === undefined || words.length > 0) return words;
      }
    }

    do {
      if (this.argumentBytes === INCOMPLETE && !this.startArgument()) return undefined;
      if (!input.has(this.argumentBytes + 2)) return undefined;
      const end = input.offset + this.argumentBytes;
      if (input.buffer[end] !== CARRIAGE_RETURN || input.buffer[end + 1] !== LINE_FEED) {
        throw new ProtocolError('a bulk string is longer than its declared length');
      }
      const { args } = this;
      args.push(args.length === 0 ? readName(input, end) : input.slice(input.offset, end));
      input.offset = end + 2;
      this.argumentBytes = INCOMPLETE;
    } while (--this.missingArguments > 0);
    return this.args;
  }

  private startArray(): boolean {
    const count = this.readLength('multibulk');
    if (count === INCOMPLETE) return false;
    if (count > this.limits.maxArguments) throw this.lengthError('multibulk');
    this.missingArguments = Math.max(count, 0);
    this.requestBytes = 0;
    this.args = [];
    return true;
  }

  private startArgument(): boolean {
    const input = this.input;
    if (!input.has(1)) return false;
    if (input.buffer[input.offset] !== DOLLAR) {
      throw new ProtocolError(`expected '$', got '${input.slice(input.offset, input.offset + 1)}'`);
    }
    const length = this.readLength('bulk');
    if (length === INCOMPLETE) return false;
    if (length === NEGATIVE) throw new ProtocolError('invalid bulk length');
    if (length > this.limits.maxArgumentBytes) throw this.lengthError('bulk');
    this.requestBytes += length;
    if (this.requestBytes > this.limits.maxRequestBytes) {
      throw new ProtocolError(`the request is longer than ${this.limits.maxRequestBytes} bytes`);
    }
    this.argumentBytes = length;
    return true;
  }

  /** Reads the number after a type byte. Nearly always it is plain digits, in the chunk at hand. */
  private readLength(kind: string): number {
    const { buffer, offset } = this.input;
    const last = buffer.length - 1;
    let value = 0;
    let index = offset + 1;
    for (; index < last; index++) {
      const digit = buffer[index] - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    const isPlain = index === offset + 2 || (index > offset + 2 && buffer[offset + 1] !== ZERO);
    if (!isPlain || index >= last || buffer[index] !== CARRIAGE_RETURN || buffer[index + 1] !== LINE_FEED) {
      return this.readUnusualLength(kind);
    }
    this.input.offset = index + 2;
    return value;
  }

  private readUnusualLength(kind: string): number {
    const line = this.readLine(`too big ${kind === 'bulk' ? kind : 'mbulk'} count string`);
    if (line === undefined) return INCOMPLETE;
    if (!/^.(0|-?[1-9]\d*)\r$/.test(line)) throw new ProtocolError(`invalid ${kind} length`);
    return Math.max(Number(line.slice(1)), NEGATIVE);
  }

  private readInline(): Bytes[] | undefined {
    const line = this.readLine('too big inline request');
    if (line === undefined) return undefined;
    const words = splitWords(line);
    if (!words) throw new ProtocolError('unbalanced quotes in request');
    return words;
  }

  private readLine(tooLong: string): Bytes | undefined {
    const input = this.input;
    const end = input.findLineEnd();
    if ((end < 0 ? input.length : end - input.offset) > MAX_LINE_BYTES) throw new ProtocolError(tooLong);
    if (end < 0) return undefined;
    const line = input.slice(input.offset, end);
    input.offset = end + 1;
    return line;
  }

  private lengthError(kind: string): ProtocolError {
    return new ProtocolError(
      `${this.limits === UNAUTHENTICATED_LIMITS ? 'unauthenticated' : 'invalid'} ${kind} length`,
    );
  }
}
