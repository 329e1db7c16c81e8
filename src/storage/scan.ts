import type { Bytes } from '../io/bytes.ts';
import { KeyCursor } from './disk/key-cursor.ts';
import type { Layers } from './layers.ts';
import { Shape } from './record.ts';
import type { PositionRange, ScanPage } from './store.ts';

/** A page ends, however few keys it has, after passing this many deleted ones. */
const MAX_SKIPPED = 10_000;

/** Walks the checkpoint's keys and the generations' changed positions side by side. */
export function scanSpace(layers: Layers, space: number, range: PositionRange, count: number): ScanPage {
  const { table, keyCount } = layers.spaces[space];
  if (keyCount === 0) return { keys: [], next: range.end };

  const stored = new KeyCursor(layers.reader, layers.directoryOf(table), range, layers.checkpoint.seed);
  let record = stored.next();
  let changed = firstChanged(layers, table, range.start);

  const keys: Bytes[] = [];
  for (let visited = 0; ; visited++) {
    const position = Math.min(record?.position ?? Infinity, changed);
    if (position >= range.end) return { keys, next: range.end };
    if (visited > 0 && (keys.length >= count || visited - keys.length >= MAX_SKIPPED)) return { keys, next: position };

    const newer = position === changed ? layers.records.recordsAt(table, position) : [];
    for (const version of newer) if (version.shape !== Shape.deleted) keys.push(version.key());
    for (; record?.position === position; record = stored.next()) {
      const key = record.key();
      if (!newer.some((version) => version.key() === key)) keys.push(key);
    }
    if (position === changed) changed = firstChanged(layers, table, position + 1);
  }
}

function firstChanged(layers: Layers, table: number, from: number): number {
  let first = Infinity;
  for (const generation of layers.generations) {
    first = Math.min(first, generation.positions.get(table)?.firstFrom(from) ?? Infinity);
  }
  return first;
}
