import type { Bytes } from '../../io/bytes.ts';
import { MAX_ID, MAX_ID_PART, MIN_ID, nextId, previousId, type StreamId, streamId } from '../../keyspace/stream-id.ts';
import type { ReplyError } from '../../resp/reply.ts';
import { commandError } from '../errors.ts';

const INVALID_ID: ReplyError = commandError('Invalid stream ID specified as stream command argument');
const MAX_ID_TEXT_BYTES = 127;
/** Each part is what C's `strtoull` reads. */
const ID_TEXT = /^\s*\+?(\d+)(?:-\s*\+?(\d+))?$/;

/** Reads `ms-sequence` or `ms`. */
export function toId(text: Bytes, missingSequence: bigint = 0n): StreamId | undefined {
  const parts = text.length > MAX_ID_TEXT_BYTES ? null : ID_TEXT.exec(text);
  if (parts === null) return undefined;
  const ms = BigInt(parts[1]);
  const sequence = parts[2] === undefined ? missingSequence : BigInt(parts[2]);
  return ms > MAX_ID_PART || sequence > MAX_ID_PART ? undefined : streamId(ms, sequence);
}

export function parseId(text: Bytes, missingSequence: bigint = 0n): StreamId {
  const id = toId(text, missingSequence);
  if (id === undefined) throw INVALID_ID;
  return id;
}

/** An id, or `-` or `+` for the least and the greatest. */
export function parseIdOrExtreme(text: Bytes, missingSequence: bigint = 0n): StreamId {
  if (text === '-') return MIN_ID;
  return text === '+' ? MAX_ID : parseId(text, missingSequence);
}

/** The first id that an interval includes. A `(` in front excludes the one named. */
export function parseIntervalStart(text: Bytes): StreamId {
  const id = text[0] === '(' ? nextId(parseId(text.slice(1))) : parseIdOrExtreme(text);
  if (id === undefined) throw commandError('invalid start ID for the interval');
  return id;
}

export function parseIntervalEnd(text: Bytes): StreamId {
  const id = text[0] === '(' ? previousId(parseId(text.slice(1), MAX_ID_PART)) : parseIdOrExtreme(text, MAX_ID_PART);
  if (id === undefined) throw commandError('invalid end ID for the interval');
  return id;
}
