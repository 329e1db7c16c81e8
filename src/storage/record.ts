import { type BinaryWriter, DecodeError } from '../io/binary.ts';
import { type Bytes, readBytes, writeBytes } from '../io/bytes.ts';
import { pointerAt, type ValuePointer } from './disk/extent.ts';
import { appendRange, varintAt, varintLength, writeVarint } from './in-place.ts';

/**
 * One version of one key, in the same form in memory, in a delta and in a key bucket:
 *
 *     length of the rest (varint), key length (varint), key, flags, kind, [expiry], [reminder], payload
 */
export const Shape = {
  /** Hides the older versions. */
  deleted: 0,
  /** The payload is the body. */
  plain: 1,
  /** The payload is the body with its length, then the elements of a tree that is one leaf. */
  packed: 2,
  /** The payload is the body with its length, then the link to a tree's root page. */
  paged: 3,
  /** In memory only: the payload is the body, and the record's generation holds the tree. */
  open: 4,
  /** In memory only: a plain value as a transfer brought it. The payload is a codec (1), then the value as that stores it. */
  compressed: 5,
} as const;
export type Shape = (typeof Shape)[keyof typeof Shape];

const SHAPE_MASK = 0x07;
/** The payload is in a chunk segment, and the record holds a pointer to it instead. */
export const EXTERNAL = 0x08;
const EXPIRES = 0x10;
const REMINDS = 0x20;
const TIME_BYTES = 8;

export interface RecordFields {
  readonly kind: number;
  readonly expiresAt: number;
  readonly remindAt: number;
}

/** Those of a deleted key. */
export const NO_FIELDS: RecordFields = { kind: 0, expiresAt: 0, remindAt: 0 };

/** A record where it lies. Work that passes many records moves one of these along, and allocates nothing. */
export class KeyRecord implements RecordFields {
  buffer: Buffer;
  start: number = 0;
  keyStart: number = 0;
  keyEnd: number = 0;
  flags: number = 0;
  kind: number = 0;
  payloadStart: number = 0;
  end: number = 0;

  /** `position` is not stored; it is -1 where the reader has no use for it. */
  constructor(
    buffer: Buffer,
    start: number,
    public position: number = -1,
  ) {
    this.buffer = buffer;
    this.moveTo(buffer, start);
  }

  /** One that is yet to be moved to a record. */
  static blank(): KeyRecord {
    return new KeyRecord(Buffer.of(3, 0, Shape.deleted, 0), 0);
  }

  moveTo(buffer: Buffer, start: number): this {
    this.buffer = buffer;
    this.start = start;
    const restLength = varintAt(buffer, start);
    const restStart = start + varintLength(restLength);
    const keyLength = varintAt(buffer, restStart);
    this.end = restStart + restLength;
    this.keyStart = restStart + varintLength(keyLength);
    this.keyEnd = this.keyStart + keyLength;
    this.flags = buffer[this.keyEnd];
    this.kind = buffer[this.keyEnd + 1];

    const expiryStart = this.keyEnd + 2;
    const reminderStart = this.flags & EXPIRES ? expiryStart + TIME_BYTES : expiryStart;
    this.payloadStart = this.flags & REMINDS ? reminderStart + TIME_BYTES : reminderStart;
    if (!(this.payloadStart <= this.end && this.end <= buffer.length)) {
      throw new DecodeError(`the record at byte ${start} overruns its block`);
    }
    return this;
  }

  get expiresAt(): number {
    return this.flags & EXPIRES ? this.buffer.readDoubleLE(this.keyEnd + 2) : 0;
  }

  get remindAt(): number {
    return this.flags & REMINDS ? this.buffer.readDoubleLE(this.payloadStart - TIME_BYTES) : 0;
  }

  get shape(): Shape {
    return (this.flags & SHAPE_MASK) as Shape;
  }

  get external(): boolean {
    return (this.flags & EXTERNAL) !== 0;
  }

  get length(): number {
    return this.end - this.start;
  }

  key(): Bytes {
    return readBytes(this.buffer, this.keyStart, this.keyEnd);
  }

  payload(): Buffer {
    return this.buffer.subarray(this.payloadStart, this.end);
  }

  /** Where the payload of an external record is. */
  pointer(): ValuePointer {
    return pointerAt(this.buffer, this.payloadStart);
  }

  /** Appends this record as it is. */
  copyTo(writer: BinaryWriter): void {
    appendRange(writer, this.buffer, this.start, this.end);
  }

  /** Appends all but the payload of this record, with another form: a shape, and perhaps EXTERNAL. */
  copyHeadTo(writer: BinaryWriter, form: number, payloadLength: number): void {
    const keyLength = this.keyEnd - this.keyStart;
    writer.varint(varintLength(keyLength) + this.payloadStart - this.keyStart + payloadLength).varint(keyLength);
    const flagsAt = writer.length + keyLength;
    appendRange(writer, this.buffer, this.keyStart, this.payloadStart);
    writer.buffer[flagsAt] = (this.flags & (EXPIRES | REMINDS)) | form;
  }
}

/** The earlier of a key's expiry and its reminder; Infinity if it has neither. */
export function dueTimeOf(fields: RecordFields): number {
  return Math.min(fields.expiresAt || Infinity, fields.remindAt || Infinity);
}

export function compareRecords(a: KeyRecord, b: KeyRecord): number {
  return a.position - b.position || compareKeys(a, b);
}

export function compareKeys(a: KeyRecord, b: KeyRecord): number {
  const aLength = a.keyEnd - a.keyStart;
  const bLength = b.keyEnd - b.keyStart;
  for (let index = 0; index < Math.min(aLength, bLength); index++) {
    const order = a.buffer[a.keyStart + index] - b.buffer[b.keyStart + index];
    if (order !== 0) return order;
  }
  return aLength - bLength;
}

export function recordLength(key: Bytes, fields: RecordFields, payloadLength: number): number {
  const rest = restLengthOf(key, fields, payloadLength);
  return varintLength(rest) + rest;
}

/** Writes a record up to its payload, and returns where the payload goes. */
export function writeRecordHead(
  buffer: Buffer,
  start: number,
  key: Bytes,
  shape: Shape,
  fields: RecordFields,
  payloadLength: number,
): number {
  let offset = writeVarint(buffer, start, restLengthOf(key, fields, payloadLength));
  offset = writeBytes(buffer, writeVarint(buffer, offset, key.length), key);
  buffer[offset++] = shape | (fields.expiresAt === 0 ? 0 : EXPIRES) | (fields.remindAt === 0 ? 0 : REMINDS);
  buffer[offset++] = fields.kind;
  if (fields.expiresAt !== 0) offset = buffer.writeDoubleLE(fields.expiresAt, offset);
  if (fields.remindAt !== 0) offset = buffer.writeDoubleLE(fields.remindAt, offset);
  return offset;
}

/** Whether the record at `start` is of this key. Keys tend to share a prefix, so it compares from the end. */
export function recordHasKey(buffer: Buffer, start: number, key: Bytes): boolean {
  const restStart = start + varintLength(varintAt(buffer, start));
  if (varintAt(buffer, restStart) !== key.length) return false;
  const keyStart = restStart + varintLength(key.length);
  for (let index = key.length - 1; index >= 0; index--) {
    if (buffer[keyStart + index] !== key.charCodeAt(index)) return false;
  }
  return true;
}

export function findRecord(block: Buffer, key: Bytes): KeyRecord | undefined {
  const { length } = key;
  const tail = key.charCodeAt(length - 2) | (key.charCodeAt(length - 1) << 8);
  for (let start = 0, end = block.length; start < end;) {
    const first = block[start];
    // Nearly every record has one-byte lengths, and is ruled out by the last two bytes of its key.
    const isShort = first < 0x80 && length >= 2;
    if (isShort && (first < length + 3 || (block[start + length] | (block[start + length + 1] << 8)) !== tail)) {
      start += 1 + first;
      continue;
    }
    if (recordHasKey(block, start, key)) return new KeyRecord(block, start);
    const restLength = varintAt(block, start);
    start += varintLength(restLength) + restLength;
  }
  return undefined;
}

function restLengthOf(key: Bytes, fields: RecordFields, payloadLength: number): number {
  const times = (fields.expiresAt === 0 ? 0 : TIME_BYTES) + (fields.remindAt === 0 ? 0 : TIME_BYTES);
  return varintLength(key.length) + key.length + 2 + times + payloadLength;
}
