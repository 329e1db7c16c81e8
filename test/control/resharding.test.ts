import { Autoscaler } from '../../src/control/resharding/autoscaler.ts';
import { type Division, divideEvenly, isComplete, pendingHandovers } from '../../src/control/resharding/layout.ts';
import { allowedCount, shardWish } from '../../src/control/resharding/wish.ts';
import type { Load } from '../../src/replication/load.ts';
import { SLOT_COUNT } from '../../src/replication/shard-map.ts';
import { ALL_SLOTS, countSlots } from '../../src/replication/slots.ts';
import { clusterSpec } from '../../src/spec/cluster.ts';
import { Random } from '../support/random.ts';

const wishOf = (spec: object) => shardWish(clusterSpec.parse(spec));
const IDLE: Load = { readsPerSecond: 0, writesPerSecond: 0, readBytesPerSecond: 0, writeBytesPerSecond: 0, bytes: 0 };
const FOUR = [0, 1, 2, 3].map((shard) => [{ start: shard * 4096, end: (shard + 1) * 4096 }]);

/** Each shard's load, spread evenly over the two halves of its slots. */
function loadsOf(division: Division, ...loads: Partial<Load>[]) {
  return division.map(([{ start, end }], shard) => {
    const half = { ...IDLE, ...Object.fromEntries(Object.entries(loads[shard]).map(([name, all]) => [name, all / 2])) };
    const middle = (start + end) / 2;
    return {
      ranges: [
        { ...half, start, end: middle },
        { ...half, start: middle, end },
      ],
    };
  });
}

function decide(autoscale: object, ...loads: Partial<Load>[]) {
  const autoscaler = new Autoscaler();
  const policy = wishOf({ autoscale }).autoscale!;
  expect(autoscaler.propose(policy, FOUR, loadsOf(FOUR, ...loads), 0)).toBeUndefined();
  return { proposal: autoscaler.propose(policy, FOUR, loadsOf(FOUR, ...loads), 60_000), warnings: autoscaler.warnings };
}

const WARM = { readsPerSecond: 30_000 };

test('any change of the count gives equal shares, and moves only what some shard lacks', () => {
  const random = new Random(1);
  let division: Division = [[ALL_SLOTS]];
  for (let change = 0; change < 40; change++) {
    const count = random.int(1, 20);
    const goal = divideEvenly(division, count);
    const handovers = pendingHandovers(division, goal);

    expect(isComplete(goal)).toBe(true);
    for (const slots of goal) expect(Math.abs(countSlots(slots) - SLOT_COUNT / count)).toBeLessThan(1);
    expect(handovers.filter(({ from }) => handovers.some(({ to }) => to === from))).toEqual([]);
    division = goal;
  }
});

test('a large shard splits, by default at 60% of its volume', () => {
  expect(decide({}, WARM, { bytes: 5.9 * 2 ** 30 }, WARM, WARM).proposal).toBeUndefined();
  const { goal } = decide({}, WARM, { bytes: 6.1 * 2 ** 30 }, WARM, WARM).proposal!;
  expect(pendingHandovers(FOUR, goal)).toEqual([{ start: 6144, end: 8192, from: 1, to: 4 }]);
});

test('a shard that cools for a moment starts its wait again', () => {
  const autoscaler = new Autoscaler();
  const policy = wishOf({ autoscale: {} }).autoscale!;
  const propose = (readsPerSecond: number, nowMs: number) =>
    autoscaler.propose(policy, FOUR, loadsOf(FOUR, { readsPerSecond }, WARM, WARM, WARM), nowMs)?.reason;
  const reasons = [propose(60_000, 0), propose(40_000, 30_000), propose(60_000, 61_000), propose(60_000, 121_000)];
  expect(reasons).toEqual([undefined, undefined, undefined, 'Splitting']);
});

test('cold neighbours merge, and the last shard takes the number that is freed', () => {
  const { goal } = decide({}, {}, {}, WARM, WARM).proposal!;
  expect(goal).toEqual([[{ start: 0, end: 8192 }], FOUR[3], FOUR[2]]);
});

test('cold shards that are not neighbours stay apart', () => {
  expect(decide({}, {}, WARM, {}, WARM).proposal).toBeUndefined();
});

test('the bounds hold, and a shard that may not split is reported', () => {
  expect(decide({ minShards: 4 }, {}, {}, {}, {}).proposal).toBeUndefined();
  expect(decide({ maxShards: 4 }, { writesPerSecond: 50_000 }, WARM, WARM, WARM)).toMatchObject({
    proposal: undefined,
    warnings: [{ reason: 'AtMaxShards' }],
  });
  const wish = wishOf({ shards: 9, autoscale: { minShards: 2, maxShards: 5 } });
  expect([undefined, 1, 3, 7].map((current) => allowedCount(wish, current))).toEqual([5, 2, 3, 5]);
  expect(() => wishOf({ autoscale: { minShards: 3, maxShards: 2 } })).toThrow('minShards cannot be above maxShards');
});
