import type { SlotRange } from '../../replication/shard-map.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import { removeSlots } from '../../replication/slots.ts';
import { changeHistory } from './history.ts';
import { positionsOf } from './ranges.ts';
import type { MoveParts, Term } from './term.ts';

const KEYS_PER_ENTRY = 1024;

/** Deletes the keys of a leftover range, a few in each turn, and strikes it from the history. */
export async function sweep({ ledger, store }: MoveParts, term: Term, range: SlotRange): Promise<void> {
  const { upheavals } = term;
  const { start, end } = positionsOf(range);
  for (let space = 0; space < SYSTEM_SPACE; space++) {
    for (let next = start; next < end;) {
      await term.write(
        () => (next = ledger.keyspace.discard(space, { start: next, end }, KEYS_PER_ENTRY)),
        () => !store.strained,
      );
      if (next === end) break;
      await term.breathe();
      await term.commit();
    }
  }
  await term.write((system) => {
    // SWAPDB may have put keys into a space that was done.
    if (term.upheavals !== upheavals) return;
    changeHistory(system, ({ leftovers }) => ({ leftovers: removeSlots(leftovers, range) }));
  });
}
