import { PartialTree } from '../../../src/sharding/transactions/partial-tree.ts';
import { Random } from '../../support/random.ts';

const SEEDS = Array.from({ length: 40 }, (_, seed) => seed);
const nameOf = (number: number) => String(number).padStart(5, '0');

class Miss {
  constructor(readonly around: number | string) {}
}

/** Runs `work` as a transaction does: again and again, each time with the elements around its last miss fetched. */
function runUntilWhole(elements, work: (tree: PartialTree) => void) {
  const known = new Map();
  for (let window = 1; ; window *= 2) {
    try {
      const miss = (around) => {
        throw new Miss(around);
      };
      work(new PartialTree(elements.length, 0, known, miss));
      return known.size;
    } catch (error) {
      if (!(error instanceof Miss)) throw error;
      const { around } = error;
      const middle = typeof around === 'number' ? around : elements.filter(({ key }) => key < around).length;
      for (let rank = middle - window; rank <= middle + window; rank++)
        if (elements[rank]) known.set(rank, elements[rank]);
    }
  }
}

test.each(SEEDS)('a tree used by key answers as a sorted array does (seed %i)', (seed) => {
  const base = Array.from({ length: new Random(seed).pick([0, 3, 3000]) }, (_, rank) => ({
    key: nameOf(3 * rank),
    value: 'old',
  }));
  runUntilWhole(base, (tree) => {
    const random = new Random(seed);
    const model = [...base];
    for (let step = 0; step < 12; step++) {
      const key = nameOf(random.int(0, 3 * base.length + 3));
      const rank = model.filter((element) => element.key < key).length;
      const value = model[rank]?.key === key ? model[rank].value : undefined;
      const action = random.pick(['set', 'delete', 'rank', 'cut']);
      if (action === 'rank') expect(tree.rankOf(key)).toBe(rank);
      if (action === 'cut') tree.removeRange(rank, model.splice(rank, 5).length);
      if (action === 'set') expect(tree.set(key, `${step}`)).toBe(value);
      if (action === 'delete') expect(tree.delete(key)).toBe(value);
      if (action === 'set' || action === 'delete') model.splice(rank, value === undefined ? 0 : 1);
      if (action === 'set') model.splice(rank, 0, { key, value: `${step}` });
      expect([...tree.ascend(rank, 3)]).toEqual(model.slice(rank, rank + 3));
    }
    expect(tree.size).toBe(model.length);
  });
});

test('a long list is pushed to, trimmed and popped without being fetched', () => {
  const base = Array.from({ length: 100_000 }, (_, rank) => ({ key: '', value: `${rank}` }));
  const fetched = runUntilWhole(base, (tree) => {
    for (let count = 0; count < 3000; count++) tree.insertAt(0, `new ${count}`);
    tree.insertAt(tree.size, 'last');
    tree.removeRange(2999, 50_001);
    expect([...tree.ascend(2998, 2)].map(({ value }) => value)).toEqual(['new 1', '50000']);
    expect([...tree.descend(tree.size - 1, 2)].map(({ value }) => value)).toEqual(['last', '99999']);
  });
  expect(fetched).toBeLessThan(10);
});
