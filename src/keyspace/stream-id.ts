import type { Bytes } from '../io/bytes.ts';

/** A stream entry's milliseconds and sequence number, as 16 big-endian bytes: `<` orders ids, and they key a tree. */
export type StreamId = Bytes;

export const ID_BYTES = 16;
export const MAX_ID_PART: bigint = 2n ** 64n - 1n;
export const MIN_ID: StreamId = '\x00'.repeat(ID_BYTES);
export const MAX_ID: StreamId = '\xff'.repeat(ID_BYTES);

const scratch: Buffer = Buffer.alloc(ID_BYTES);

export function streamId(ms: bigint, sequence: bigint): StreamId {
  scratch.writeBigUInt64BE(ms, 0);
  scratch.writeBigUInt64BE(sequence, 8);
  return scratch.toString('latin1');
}

export function idParts(id: StreamId): [ms: bigint, sequence: bigint] {
  scratch.write(id, 'latin1');
  return [scratch.readBigUInt64BE(0), scratch.readBigUInt64BE(8)];
}

export function formatId(id: StreamId): Bytes {
  const [ms, sequence] = idParts(id);
  return `${ms}-${sequence}`;
}

export function nextId(id: StreamId): StreamId | undefined {
  if (id === MAX_ID) return undefined;
  const [ms, sequence] = idParts(id);
  return sequence === MAX_ID_PART ? streamId(ms + 1n, 0n) : streamId(ms, sequence + 1n);
}

export function previousId(id: StreamId): StreamId | undefined {
  if (id === MIN_ID) return undefined;
  const [ms, sequence] = idParts(id);
  return sequence === 0n ? streamId(ms - 1n, MAX_ID_PART) : streamId(ms, sequence - 1n);
}
