import type { Bytes } from '../io/bytes.ts';

export type Protocol = 2 | 3;

/**
 * What a command answers, in RESP3's terms; the encoder lowers it for RESP2 clients.
 * A string is a bulk string, and a number or bigint is an integer.
 */
export type Reply =
  | Bytes
  | number
  | bigint
  | boolean
  | null
  | readonly Reply[]
  | Status
  | ReplyError
  | Double
  | BigNumber
  | Verbatim
  | Aggregate
  | NullArray;

export class Status {
  constructor(readonly text: Bytes) {}
}

export const OK: Status = new Status('OK');

/** An error reply, starting with its code (`ERR`, `WRONGTYPE`). Commands throw it; it is cheap, having no stack. */
export class ReplyError {
  constructor(readonly message: Bytes) {}
}

export class Double {
  constructor(
    readonly value: number,
    /** How to print it, if not in the usual way. */
    readonly text?: Bytes,
  ) {}
}

export class BigNumber {
  constructor(readonly digits: Bytes) {}
}

export class Verbatim {
  constructor(
    readonly text: Bytes,
    readonly format: string = 'txt',
  ) {}
}

/**
 * `length` replies in a row. A map has keys and values in turn. So do `pairs`, which RESP3 nests in twos and RESP2
 * leaves flat. The items may be lazy: they are read once, before the next command runs, so that a reply that passes
 * the output limit is given up without ever being whole in memory.
 */
export class Aggregate {
  constructor(
    readonly shape: 'array' | 'set' | 'map' | 'pairs' | 'push',
    readonly length: number,
    readonly items: Iterable<Reply>,
  ) {}
}

export function mapReply(keysAndValues: readonly Reply[]): Aggregate {
  return new Aggregate('map', keysAndValues.length, keysAndValues);
}

export function fieldsReply(fields: Readonly<Record<string, Reply>>): Aggregate {
  return mapReply(Object.entries(fields).flatMap(([name, value]) => [name, value]));
}

export function setReply(members: readonly Reply[]): Aggregate {
  return new Aggregate('set', members.length, members);
}

/** RESP2 has a second null, `*-1`, for an absent array. */
export class NullArray {
  readonly isNullArray = true as const;
}

export const NULL_ARRAY: NullArray = new NullArray();
