/**
 * A byte string: a JavaScript string with one byte (0-255) in each character.
 *
 * Keys, values and arguments all travel in this form. V8 stores such a string in one byte per character, it can key
 * a Map, and `<` compares it bytewise. A Buffer does none of that, and costs a hundred bytes before it holds any.
 */
export type Bytes = string;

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
