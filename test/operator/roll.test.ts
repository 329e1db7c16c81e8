import { nextToRestart } from '../../operator/reconcile/roll.ts';
import { podInputs } from '../../operator/resources/pod.ts';
import { clusterWith, podOf, shardOf } from './fixtures.ts';

const [old, next] = [clusterWith(), clusterWith({ image: 'velo:next' })];
const stale = (state) => (ordinal) => podOf(old, ordinal, state);
const fresh = (state) => (ordinal) => podOf(next, ordinal, state);
const missing = () => [];
const DOWN = { reachable: false, caughtUp: false };

test.each([
  ['a replica goes first', [stale(), stale(), stale()], [{}, {}, {}], 'demo-0-2'],
  ['then the other', [stale(), stale(), fresh()], [{}, {}, {}], 'demo-0-1'],
  ['but not until the first has caught up', [stale(), stale(), fresh()], [{}, {}, { caughtUp: false }], undefined],
  [
    'nor while its pod is terminating',
    [stale(), stale(), stale({ deletionTimestamp: 'now' })],
    [{}, {}, {}],
    undefined,
  ],
  ['nor while its pod is missing', [stale(), stale(), missing], [{}, {}, {}], undefined],
  ['a primary waits for the role to move', [stale(), fresh(), fresh()], [{}, {}, {}], undefined],
  ['unless it is alone', [stale()], [{}], 'demo-0-0'],
  [
    'a pod that is down goes at once',
    [stale({ ready: false }), stale(), fresh({ ready: false })],
    [DOWN, {}, DOWN],
    'demo-0-0',
  ],
  ['but not one that only the operator cannot reach', [stale(), stale(), stale()], [DOWN, DOWN, DOWN], undefined],
])('%s', (_, pods, members, expected) => {
  const listed = pods.flatMap((make, ordinal) => make(ordinal));
  expect(nextToRestart(next, shardOf(...members), listed)?.metadata.name).toBe(expected);
});

test('only what a running agent cannot take in makes its pod stale', () => {
  const live = {
    replicas: 5,
    durability: 'async',
    logLevel: 'debug',
    storage: { size: '1Ti' },
    tls: { secretName: 'other' },
  };
  expect(podInputs(clusterWith(live))).toBe(podInputs(old));
  expect(podInputs(clusterWith({ storage: { compression: 'none' } }))).not.toBe(podInputs(old));
  expect(podInputs(clusterWith({}, { 'velokv.io/restarted-at': 'now' }))).not.toBe(podInputs(old));
});

test("an unchanged spec's fingerprint is fixed: were it to change, upgrading the operator would restart every pod", () => {
  expect(podInputs(old)).toBe('8709fad4537e8067');
});
