import { systemClock } from '../../src/io/clock.ts';
import { WorkQueue } from '../../src/kube/work-queue.ts';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

function queueOf(run) {
  const runs = [];
  const work = (key) => {
    runs.push(key);
    return run(key);
  };
  return { runs, queue: new WorkQueue(systemClock, { concurrency: 2, run: work, failed: () => {} }) };
}

test('a burst is one run, and a request during a run is one more after it', async () => {
  const { runs, queue } = queueOf(() => new Promise((resolve) => setTimeout(resolve, 100)));
  for (const key of ['a', 'a', 'a']) queue.add(key);
  await jest.advanceTimersByTimeAsync(50);
  for (const key of ['a', 'a']) queue.add(key);
  await jest.advanceTimersByTimeAsync(40);
  expect(runs).toEqual(['a']);
  await jest.advanceTimersByTimeAsync(1000);
  expect(runs).toEqual(['a', 'a']);
});

test('keys that hang or fail hold up no other, and failures are tried less and less often', async () => {
  const outcomes = {
    hangs: () => new Promise(() => {}),
    fails: () => Promise.reject(new Error()),
    fine: async () => 1000,
  };
  const { runs, queue } = queueOf((key) => outcomes[key]());
  for (const key of Object.keys(outcomes)) queue.add(key);
  await jest.advanceTimersByTimeAsync(9500);

  const count = (key) => runs.filter((run) => run === key).length;
  expect([count('hangs'), count('fails'), count('fine')]).toEqual([1, 6, 10]);
});
