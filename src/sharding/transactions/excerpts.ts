import { Kind } from '../../keyspace/database.ts';
import type { Keys, Stored, Tree } from '../../storage/store.ts';
import { type Excerpt, MAX_SPANNING_BYTES, type Want } from './protocol.ts';

/** Values up to these sizes are sent whole at once. Of larger ones, only what the command turns out to touch. */
const WHOLE_COLLECTION_BYTES = 8 * 1024;
const WHOLE_STRING_BYTES = 256 * 1024;
/** About what an element takes beyond its bytes. */
const ELEMENT_OVERHEAD_BYTES = 16;

/**
 * Reads keys for a coordinator, as they are stored: it judges their expiry by its own time. If the small values come to
 * too much, it leaves them out, since a command such as DEL has no use for them.
 */
export function readExcerpts(keys: Pick<Keys, 'get'>, wants: readonly Want[]): Excerpt[] | 'tooLarge' {
  const excerpts = readWithinBudget(keys, wants);
  if (excerpts !== 'tooLarge') return excerpts;
  return readWithinBudget(
    keys,
    wants.map((want) => ({ ...want, window: want.window ?? { around: 0, count: 0 } })),
  );
}

export function isSmall(kind: number, bytes: number): boolean {
  return bytes <= (kind === Kind.string ? WHOLE_STRING_BYTES : WHOLE_COLLECTION_BYTES);
}

function readWithinBudget(keys: Pick<Keys, 'get'>, wants: readonly Want[]): Excerpt[] | 'tooLarge' {
  const budget = { bytes: MAX_SPANNING_BYTES };
  const excerpts: Excerpt[] = [];
  for (const want of wants) {
    const stored = keys.get(want.space, want.key);
    excerpts.push(stored ? excerptOf(stored, want, budget) : null);
    if (budget.bytes < 0) return 'tooLarge';
  }
  return excerpts;
}

function excerptOf({ kind, expiresAt, body, tree }: Stored, want: Want, budget: { bytes: number }): Excerpt {
  budget.bytes -= body.length;
  if (!tree) return { kind, expiresAt, body };

  const { rank, count } = spanOf(tree, kind, want);
  const part = { size: tree.size, bytes: tree.bytes, rank, keys: [] as string[], values: [] as string[] };
  for (const { key, value } of tree.ascend(rank, count)) {
    budget.bytes -= key.length + value.length + ELEMENT_OVERHEAD_BYTES;
    if (budget.bytes < 0) break;
    part.keys.push(key);
    part.values.push(value);
  }
  return { kind, expiresAt, body, tree: part };
}

function spanOf(tree: Tree, kind: number, { window }: Want): { rank: number; count: number } {
  if (!window) return { rank: 0, count: isSmall(kind, tree.bytes) ? tree.size : 0 };
  const count = Math.min(window.count, tree.size);
  const middle = typeof window.around === 'number' ? window.around : tree.rankOf(window.around);
  return { rank: Math.max(0, Math.min(middle - Math.floor(count / 2), tree.size - count)), count };
}
