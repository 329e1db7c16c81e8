import { systemClock } from '../../src/io/clock.ts';
import { ApiError } from '../../src/kube/api-error.ts';
import { LEASE_SECONDS, LeaderElection } from '../../src/kube/leader-election.ts';

let lease, cutOff, a, b;

function candidate(name) {
  const reach = () => (cutOff === name ? Promise.reject(new Error('no answer')) : Promise.resolve());
  const write = async (_kind, { metadata, spec }) => {
    await reach();
    if (metadata.resourceVersion !== lease?.metadata.resourceVersion) throw new ApiError(409, 'conflict');
    lease = { metadata: { resourceVersion: (metadata.resourceVersion ?? 0) + 1 }, spec };
  };
  const client = { get: () => reach().then(() => lease), create: write, replace: write };
  const election = new LeaderElection(client, systemClock, { name: 'lease' }, name, { elected() {}, failed() {} });
  election.start();
  return election;
}

beforeEach(async () => {
  jest.useFakeTimers();
  lease = cutOff = undefined;
  [a, b] = [candidate('a'), candidate('b')];
  await jest.advanceTimersByTimeAsync(60_000);
});
afterEach(() => jest.useRealTimers());

test('one of two leads, and keeps leading', () => {
  expect([a.leading, b.leading]).toEqual([true, false]);
  expect(lease.spec.renewTime).toMatch(/\.\d{6}Z$/);
});

test('a leader that is cut off stops before the other starts, and comes back as a candidate', async () => {
  cutOff = 'a';
  for (let elapsedMs = 0; elapsedMs < (LEASE_SECONDS + 5) * 1000; elapsedMs += 100) {
    await jest.advanceTimersByTimeAsync(100);
    expect(a.leading && b.leading).toBe(false);
  }
  expect(b.leading).toBe(true);

  cutOff = undefined;
  await b.stop();
  await jest.advanceTimersByTimeAsync(2000);
  expect([a.leading, b.leading]).toEqual([true, false]);
});
