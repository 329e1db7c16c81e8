import type { Bytes } from '../io/bytes.ts';
import { fromSortable } from './sortable-number.ts';

/** A stream entry's milliseconds and sequence number, as 16 big-endian bytes: `<` orders ids, and they key a tree. */
export type StreamId = Bytes;

export const ID_BYTES = 16;
const PART_BYTES = 8;
export const MAX_ID_PART: bigint = 2n ** 64n - 1n;
export const MIN_ID: StreamId = '\x00'.repeat(ID_BYTES);
export const MAX_ID: StreamId = '\xff'.repeat(ID_BYTES);

// A DataView is compiled inline, where each of a Buffer's methods is a call into Node.
const view: DataView = new DataView(new ArrayBuffer(ID_BYTES));
const codes: number[] = Array.from({ length: ID_BYTES }, () => 0);

export function streamId(ms: bigint, sequence: bigint): StreamId {
  view.setBigUint64(0, ms);
  view.setBigUint64(8, sequence);
  for (let index = 0; index < ID_BYTES; index++) codes[index] = view.getUint8(index);
  return String.fromCharCode(...codes);
}

export function idParts(id: StreamId): [ms: bigint, sequence: bigint] {
  for (let index = 0; index < ID_BYTES; index++) view.setUint8(index, id.charCodeAt(index));
  return [view.getBigUint64(0), view.getBigUint64(8)];
}

export function formatId(id: StreamId): Bytes {
  const ms = fromSortable(id, 0, PART_BYTES);
  const sequence = fromSortable(id, PART_BYTES, PART_BYTES);
  return Math.max(ms, sequence) <= Number.MAX_SAFE_INTEGER ? `${ms}-${sequence}` : idParts(id).join('-');
}

export function nextId(id: StreamId): StreamId | undefined {
  if (id === MAX_ID) return undefined;
  for (let index = ID_BYTES - 1, carry = 1; index >= 0; index--) {
    const sum = id.charCodeAt(index) + carry;
    codes[index] = sum & 0xff;
    carry = sum >> 8;
  }
  return String.fromCharCode(...codes);
}

export function previousId(id: StreamId): StreamId | undefined {
  if (id === MIN_ID) return undefined;
  const [ms, sequence] = idParts(id);
  return sequence === 0n ? streamId(ms - 1n, MAX_ID_PART) : streamId(ms, sequence - 1n);
}
