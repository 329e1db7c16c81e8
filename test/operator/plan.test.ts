import { planCluster } from '../../operator/failover/plan.ts';
import { podsNeeded } from '../../operator/reconcile/workloads.ts';
import { encodeRecord } from '../../src/control/record.ts';
import { kinds } from '../../src/kube/kinds.ts';
import { clusterWith, objectsOf, podOf, shardOf } from './fixtures.ts';

const cluster = clusterWith();
const pods = [0, 1, 2].map((ordinal) => podOf(cluster, ordinal));
const statefulSet = (replicas) => [kinds.statefulSet, { metadata: { name: 'demo-0' }, spec: { replicas } }];
const claim = (member) => ({ metadata: { name: `data-${member}` }, status: { phase: 'Bound' } });

function record(...ordinals) {
  const voters = ordinals.map((ordinal) => ({ id: `id${ordinal}`, name: `demo-0-${ordinal}` }));
  const shards = [{ shard: 0, lineage: 'id0', epoch: 1, voters, formerVoters: [], slots: [] }];
  return [
    kinds.configMap,
    { metadata: { name: 'demo-state' }, data: { 'record.json': encodeRecord({ format: 1, shards }) } },
  ];
}

const plan = (it, entries, { cordoned = [], previous = undefined } = {}) =>
  planCluster({ cluster: it, objects: objectsOf(...entries), cordonedNodes: new Set(cordoned) }, previous);
const flags = (flag, ...args) => plan(...args).shards[0].members.map((member) => member[flag]);

test('members that are scaled away stay in the plan, and keep their pods while a quorum may need them', () => {
  expect(flags('leaving', clusterWith({ replicas: 1 }), [statefulSet(3)])).toEqual([false, true, true]);
  expect(podsNeeded(1, shardOf({}, {}, { removable: true }))).toBe(2);
});

test('a cluster that wakes smaller still starts every voter', () => {
  expect(flags('leaving', clusterWith({ replicas: 1 }), [statefulSet(0), record(0, 1, 2)])).toEqual([
    false,
    true,
    true,
  ]);
});

test('a volume that is left over is asked only when there is no record', () => {
  const claims = [kinds.claim, claim('demo-0-0'), claim('demo-0-4'), claim('demo-1-0')];
  expect(plan(cluster, [claims]).shards.map(({ members }) => members.length)).toEqual([5, 3]);
  expect(plan(cluster, [claims, record(0, 1, 2)]).shards.map(({ members }) => members.length)).toEqual([3]);
});

test.each([
  ['is paused', { paused: true, replicas: 1 }],
  ['is not valid', { replicas: 'one' }],
])('a spec that %s changes no membership', (_, spec) => {
  expect(flags('leaving', clusterWith(spec), [statefulSet(5)])).toEqual([false, false, false, false, false]);
});

test('the role avoids a cordoned node and a terminating pod', () => {
  const terminating = podOf(cluster, 2, { deletionTimestamp: 'now' });
  expect(flags('avoid', cluster, [[kinds.pod, ...pods, terminating]], { cordoned: ['node0'] })).toEqual([
    true,
    false,
    true,
  ]);
});

test('it avoids a stale pod only once that is the last, so a roll has one switchover', () => {
  const next = clusterWith({ image: 'velo:next' });
  expect(flags('avoid', next, [[kinds.pod, ...pods, podOf(next, 2)]])).toEqual([false, false, false]);
  expect(flags('avoid', next, [[kinds.pod, pods[0], podOf(next, 1), podOf(next, 2)]])).toEqual([true, false, false]);
});

test('a member whose pod has vanished keeps its last address, and is avoided', () => {
  const previous = plan(cluster, [[kinds.pod, ...pods]]);
  const [member] = plan(cluster, [[kinds.pod, ...pods.slice(1)]], { previous }).shards[0].members;
  expect(member).toMatchObject({ address: '10.0.0.0:9379', avoid: true });
});
