import { explore } from './explore.ts';
import { BUGS, type BugName } from './planted-bugs.ts';

const MAX_SEEDS = 400;

test.each(Object.keys(BUGS) as BugName[])('the simulator catches %s', async (bug) => {
  let caught: string | undefined;
  await explore({
    ...{ bug, aimed: true, from: 0 },
    goesOn: (started) => !caught && started < MAX_SEEDS,
    onVerdict: (_, { failure }) => (caught = failure),
  });
  expect(caught).toMatch(/^Seed \d+: (lost|stale):/);
});
