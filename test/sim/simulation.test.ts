import { simulate } from './simulation.ts';

const SEEDS = 200;
const SEEDS_PER_TEST = 10;

describe('the simulator', () => {
  const starts = Array.from({ length: SEEDS / SEEDS_PER_TEST }, (_, index) => index * SEEDS_PER_TEST);

  test.each(starts)(`finds every promise kept in ${SEEDS_PER_TEST} seeds from %i`, async (from) => {
    let epochs = 0;
    for (let seed = from; seed < from + SEEDS_PER_TEST; seed++) {
      epochs += (await simulate({ seed, faultyMs: 2000 })).cluster.record.epoch;
    }
    expect(epochs).toBeGreaterThan(SEEDS_PER_TEST);
  });

  test('replays a seed exactly', async () => {
    const trace = async () => {
      const { cluster } = await simulate({ seed: 7 });
      return [cluster.story, cluster.scheduler.eventCount, [...cluster.contentsOf(cluster.primary)]];
    };
    expect(await trace()).toEqual(await trace());
  });
});
