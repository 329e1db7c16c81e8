import { explore } from './explore.ts';
import { simulate } from './simulation.ts';
import { addTally, type Tally } from './tally.ts';

const SEEDS = 300;

describe('the simulator', () => {
  test(`finds every promise kept in ${SEEDS} seeds, in which much goes wrong`, async () => {
    const failures: string[] = [];
    const total: Tally = {};
    await explore({
      from: 0,
      goesOn: (started) => started < SEEDS,
      onVerdict: (_, { failure, tally }) => (failure ? failures.push(failure) : addTally(total, tally)),
    });
    expect(failures).toEqual([]);
    expect(total.primaries).toBeGreaterThan(2 * SEEDS);
    const rarer = ['power cuts with unsynced writes', 'wiped volumes', 'dropped tails', 'full syncs'];
    expect(rarer.filter((what) => !total[what])).toEqual([]);
  });

  test('replays a seed exactly', async () => {
    const trace = async () => {
      const { cluster } = await simulate({ seed: 7 });
      return [cluster.story, cluster.scheduler.eventCount, [...cluster.contentsOf(cluster.primary)]];
    };
    expect(await trace()).toEqual(await trace());
  });
});
