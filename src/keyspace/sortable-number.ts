import type { Bytes } from '../io/bytes.ts';

/** A whole number as `width` big-endian bytes, so that bytewise order is numeric order. */
export function toSortable(value: number, width: number): Bytes {
  let bytes = '';
  for (let rest = value; bytes.length < width; rest = Math.floor(rest / 256)) {
    bytes = String.fromCharCode(rest % 256) + bytes;
  }
  return bytes;
}

export function fromSortable(bytes: Bytes, offset: number, width: number): number {
  let value = 0;
  for (let index = offset; index < offset + width; index++) value = value * 256 + bytes.charCodeAt(index);
  return value;
}
