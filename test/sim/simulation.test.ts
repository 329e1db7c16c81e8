import { explore } from './explore.ts';
import { simulate } from './simulation.ts';
import { addTally, type Tally } from './tally.ts';

const SEEDS = 200;
const SHARDED_SEEDS = 6;

/** Returns what happened in the seeds, none of which may fail. */
async function runSeeds(count: number, sharded: boolean) {
  const failures: string[] = [];
  const total: Tally = {};
  await explore({
    from: 0,
    sharded,
    goesOn: (started) => started < count,
    onVerdict: (_, { failure, tally }) => (failure ? failures.push(failure) : addTally(total, tally)),
  });
  expect(failures).toEqual([]);
  return total;
}

describe('the simulator', () => {
  test(`finds every promise kept in ${SEEDS} seeds, in which much goes wrong`, async () => {
    const total = await runSeeds(SEEDS, false);
    expect(total.primaries).toBeGreaterThan(2 * SEEDS);
    const rarer = ['power cuts with unsynced writes', 'wiped volumes', 'damaged files', 'dropped tails', 'full syncs'];
    expect(rarer.filter((what) => !total[what])).toEqual([]);
  });

  test(`finds them kept in ${SHARDED_SEEDS} seeds of several shards, between which slots move`, async () => {
    expect((await runSeeds(SHARDED_SEEDS, true))['moves of slots']).toBeGreaterThan(SHARDED_SEEDS);
  });

  test('replays a seed exactly', async () => {
    const trace = async () => {
      const { cluster } = await simulate({ seed: 7 });
      return [cluster.story, cluster.scheduler.eventCount, [...cluster.contentsOf(cluster.primary)]];
    };
    expect(await trace()).toEqual(await trace());
  });
});
