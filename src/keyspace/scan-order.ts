import type { Bytes } from '../io/bytes.ts';
import type { Element, Tree } from '../storage/store.ts';
import { fromSortable } from './sortable-number.ts';

/*
 * The members of a set and the fields of a hash are keyed by a 31-bit hash of their name, then the name. A cursor is
 * such a hash: a number that keeps its meaning whatever is added or removed, and on every member of the shard.
 * Names chosen to collide only make one page of a scan longer, since the tree is ordered.
 */
const HASH_BYTES = 4;
const HASH_LIMIT: number = 2 ** 31;

/** Every scan key is smaller than this, which leaves the rest of a tree's key space free for an index. */
export const AFTER_SCAN_KEYS: Bytes = '\x80';

export interface ElementPage {
  readonly elements: Iterable<Element>;
  /** 0 after the last page. */
  readonly cursor: number;
}

export function scanKey(name: Bytes): Bytes {
  return hashPrefix(hashName(name)) + name;
}

export function nameOf(key: Bytes): Bytes {
  return key.slice(HASH_BYTES);
}

/** About `count` of the first `size` elements of a tree, from a cursor on. Names with one hash come in one page. */
export function scanElements(tree: Tree, size: number, cursor: number, count: number): ElementPage {
  const rankOfHash = (hash: number): number => (hash >= HASH_LIMIT ? size : tree.rankOf(hashPrefix(hash)));
  const start = rankOfHash(cursor);
  const next = start + count >= size ? HASH_LIMIT : fromSortable(tree.at(start + count - 1).key, 0, HASH_BYTES) + 1;
  const end = rankOfHash(next);
  return { elements: tree.ascend(start, end - start), cursor: end === size ? 0 : next };
}

function hashPrefix(hash: number): Bytes {
  return String.fromCharCode(hash >>> 24, (hash >>> 16) & 0xff, (hash >>> 8) & 0xff, hash & 0xff);
}

/** FNV-1a. Its results are stored, so it never changes. */
function hashName(name: Bytes): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < name.length; index++) hash = Math.imul(hash ^ name.charCodeAt(index), 0x01000193);
  return hash >>> 1;
}
