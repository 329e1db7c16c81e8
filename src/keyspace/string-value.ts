import type { Bytes } from '../io/bytes.ts';
import type { KeyRef, Keys, Stored } from '../storage/store.ts';
import { Kind } from './database.ts';
import { fromSortable, toSortable } from './sortable-number.ts';

/*
 * A string is its key's body, until it passes BIG_STRING_BYTES. Then the body is its length, and its bytes are a tree
 * of pieces keyed by their index. Bytes that no piece holds are zeros, so a far SETBIT writes one piece.
 */
export const BIG_STRING_BYTES: number = 32 * 1024;
const PIECE_BYTES: number = 8 * 1024;
const NUMBER_WIDTH = 4;

/** Redis's limit on a string. */
export const MAX_STRING_BYTES: number = 512 * 1024 * 1024;

export function stringLength({ body, tree }: Stored): number {
  return tree === undefined ? body.length : fromSortable(body, 0, NUMBER_WIDTH);
}

export function readStringRange(stored: Stored, offset: number, length: number): Bytes {
  const { tree } = stored;
  if (tree === undefined) return stored.body.slice(offset, offset + length);

  const end = Math.min(offset + length, stringLength(stored));
  let result = '';
  while (offset + result.length < end) {
    const index = Math.floor((offset + result.length) / PIECE_BYTES);
    const start = offset + result.length - index * PIECE_BYTES;
    const count = Math.min(PIECE_BYTES - start, end - offset - result.length);
    result += (tree.get(toSortable(index, NUMBER_WIDTH)) ?? '').slice(start, start + count).padEnd(count, '\0');
  }
  return result;
}

export function putString(keys: Keys, at: KeyRef, value: Bytes, expiresAt: number): void {
  if (value.length <= BIG_STRING_BYTES) keys.put(at.space, at.key, Kind.string, expiresAt, value);
  else putBigString(keys, at, value, expiresAt);
}

export function writeStringRange(keys: Keys, at: KeyRef, offset: number, value: Bytes): void {
  const stored = keys.get(at.space, at.key);
  const expiresAt = stored?.expiresAt ?? 0;
  const length = Math.max(stored === undefined ? 0 : stringLength(stored), offset + value.length);

  if (stored?.tree === undefined) {
    const body = stored?.body ?? '';
    if (length <= BIG_STRING_BYTES) return putString(keys, at, overwrite(body, offset, value), expiresAt);
    putBigString(keys, at, body, expiresAt);
  }
  keys.update(at.space, at.key, expiresAt, toSortable(length, NUMBER_WIDTH));
  writePieces(keys, at, offset, value);
}

function putBigString(keys: Keys, at: KeyRef, value: Bytes, expiresAt: number): void {
  keys.create(at.space, at.key, Kind.string, expiresAt, toSortable(value.length, NUMBER_WIDTH));
  writePieces(keys, at, 0, value);
}

function writePieces(keys: Keys, at: KeyRef, offset: number, value: Bytes): void {
  const tree = keys.edit(at.space, at.key);
  for (let written = 0; written < value.length;) {
    const pieceKey = toSortable(Math.floor((offset + written) / PIECE_BYTES), NUMBER_WIDTH);
    const start = (offset + written) % PIECE_BYTES;
    const part = value.slice(written, written + PIECE_BYTES - start);
    tree.set(pieceKey, part.length === PIECE_BYTES ? part : overwrite(tree.get(pieceKey) ?? '', start, part));
    written += part.length;
  }
}

function overwrite(bytes: Bytes, offset: number, value: Bytes): Bytes {
  return bytes.slice(0, offset).padEnd(offset, '\0') + value + bytes.slice(offset + value.length);
}
