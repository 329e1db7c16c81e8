import { groupAt, groupIndexOf } from './disk/directory.ts';
import { Group } from './disk/group.ts';
import type { Layers } from './layers.ts';
import { ABSENT } from './memory/address-index.ts';
import type { Target } from './memory/record-table.ts';
import { findRecord, type KeyRecord, Shape } from './record.ts';
import { decodeTreePayload } from './tree/payload.ts';

/**
 * Reads a key's blocks through the thread pool. That only warms the page cache: `get` still does the real lookup, so
 * nothing here can go stale, and a read that fails is left for `get` to meet again and report.
 */
export function prefetchKey(layers: Layers, target: Target): Promise<void> | undefined {
  if (layers.records.find(target) !== ABSENT || layers.directoryOf(target.table).length === 0) return undefined;
  return warm(layers, target).catch(() => undefined);
}

async function warm(layers: Layers, target: Target): Promise<void> {
  const record = await findLater(layers, target);
  if (record?.external) await layers.reader.data.readLater(record.pointer());
  if (record?.shape !== Shape.paged) return;
  await layers.reader.data.readLater(decodeTreePayload(Shape.paged, record.payload()).root.extent!);
}

async function findLater(layers: Layers, { table, position, key }: Target): Promise<KeyRecord | undefined> {
  const { data, indexes } = layers.reader;
  const directory = layers.directoryOf(table);
  const summary = groupAt(directory, groupIndexOf(directory, position));
  const index = indexes.find(summary) ?? (await data.readLater(summary));
  if (index === undefined) return undefined;

  for (const extent of new Group(index).candidates(position)) {
    const block = await data.readLater(extent);
    if (block === undefined) return undefined;
    const record = findRecord(block, key);
    if (record !== undefined) return record;
  }
  return undefined;
}
