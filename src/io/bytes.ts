/**
 * A byte string: a JavaScript string with one byte (0-255) in each character.
 *
 * Keys, values and arguments all travel in this form. V8 stores such a string in one byte per character, it can key
 * a Map, and `<` compares it bytewise. A Buffer does none of that, and costs a hundred bytes before it holds any.
 */
export type Bytes = string;

/** A Buffer's own codecs, which skip the argument handling of `toString` and `write`, but still check bounds. */
interface Latin1Buffer extends Buffer {
  latin1Slice(start: number, end: number): Bytes;
  latin1Write(bytes: Bytes, start: number, count: number): number;
}

/** Up to these lengths, JavaScript beats a call into Node. */
const SHORT_READ_BYTES = 12;
const SHORT_COPY_BYTES = 24;

/** A copy of a range, which must lie within the buffer. */
export function readBytes(buffer: Buffer, start: number, end: number): Bytes {
  if (start === end) return '';
  const isShort = end - start <= SHORT_READ_BYTES && start + SHORT_READ_BYTES <= buffer.length;
  return isShort ? readShort(buffer, start).slice(0, end - start) : (buffer as Latin1Buffer).latin1Slice(start, end);
}

function readShort(from: Buffer, at: number): Bytes {
  // oxfmt-ignore
  return String.fromCharCode(
    from[at], from[at + 1], from[at + 2], from[at + 3], from[at + 4], from[at + 5],
    from[at + 6], from[at + 7], from[at + 8], from[at + 9], from[at + 10], from[at + 11],
  );
}

/** The buffer must have room. Returns the offset after what it wrote. */
export function writeBytes(buffer: Buffer, start: number, bytes: Bytes): number {
  const count = bytes.length;
  if (count > SHORT_COPY_BYTES) (buffer as Latin1Buffer).latin1Write(bytes, start, count);
  else for (let index = 0; index < count; index++) buffer[start + index] = bytes.charCodeAt(index);
  return start + count;
}

export function toBuffer(bytes: Bytes): Buffer {
  return Buffer.from(bytes, 'latin1');
}

export function fromBuffer(buffer: Buffer): Bytes {
  return buffer.toString('latin1');
}

/** The UTF-8 encoding of `text`. */
export function fromText(text: string): Bytes {
  return fromBuffer(Buffer.from(text, 'utf8'));
}

/** Decodes UTF-8, for people to read. Bytes that are not UTF-8 do not survive. */
export function toText(bytes: Bytes): string {
  return toBuffer(bytes).toString('utf8');
}

export function compareBytes(a: Bytes, b: Bytes): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}
