import { Pacer } from '../../src/replication/pacer.ts';
import { ManualClock } from '../storage/harness.ts';

test.each([0, 8])('work that takes %i ms a step goes at the rate that is set', (workMs) => {
  const clock = new ManualClock();
  const pacer = new Pacer(clock, () => 100_000);
  for (let step = 0; step < 1000; step++) {
    while (!pacer.ready) clock.advance(1);
    clock.advance(workMs);
    pacer.charge(1000);
  }
  expect(clock.nowMs / 10_000).toBeCloseTo(1, 1);
});
