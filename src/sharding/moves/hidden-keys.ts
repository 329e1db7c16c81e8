import type { SlotRange } from '../../replication/shard-map.ts';
import { ALL_SLOTS, removeSlots } from '../../replication/slots.ts';
import type { Keys } from '../../storage/store.ts';
import { positionsOf } from './ranges.ts';

const PAGE_KEYS = 4096;

/** The keys of a space that lie in the owned slots. It reads the others, of which there are some only during a move. */
export function countOwnedKeys(keys: Pick<Keys, 'count' | 'scan'>, space: number, owned: readonly SlotRange[]): number {
  let count = keys.count(space);
  for (const { start, end } of owned.reduce(removeSlots, [ALL_SLOTS]).map(positionsOf)) {
    for (let next = start; next < end && count > 0;) {
      const page = keys.scan(space, { start: next, end }, PAGE_KEYS);
      count -= page.keys.length;
      next = page.next;
    }
  }
  return count;
}
