import { primarySelector } from '../../operator/failover/routing.ts';
import { clusterStatus } from '../../operator/reconcile/status.ts';
import { kinds } from '../../src/kube/kinds.ts';
import { clusterWith, objectsOf, podOf, shardOf } from './fixtures.ts';

function statusOf(shard, { routedTo = 'demo-0-0', previous = undefined, nowMs = 0, outcome = {} } = {}) {
  const cluster = clusterWith();
  cluster.resource.status = previous;
  const objects = objectsOf(
    [kinds.pod, ...[0, 1, 2].map((ordinal) => podOf(cluster, ordinal))],
    [kinds.service, { metadata: { name: 'demo' }, spec: { selector: primarySelector('demo', [routedTo]) } }],
  );
  return clusterStatus({ cluster, objects, view: { shards: [shard] }, nowMs }, outcome);
}

const verdicts = ({ conditions }) => conditions.map(({ status, reason }) => `${status} ${reason}`);

test('neither time nor the ordinary lag of a busy replica changes the status', () => {
  const previous = statusOf(shardOf({}, {}, {}));
  expect(verdicts(previous)).toEqual(['True Serving', 'False Healthy', 'False Reconciled']);
  expect(statusOf(shardOf({}, { lagEntries: 40 }, {}), { previous, nowMs: 1e9 })).toEqual(previous);
});

test('a shard that serves with a member behind is ready and degraded', () => {
  const shard = shardOf({}, { caughtUp: false, lagEntries: 12_345 }, {});
  const status = statusOf({ ...shard, ready: false, problem: { reason: 'MemberBehind', message: '' } });
  expect(verdicts(status).slice(0, 2)).toEqual(['True Serving', 'True MemberBehind']);
  expect(status).toMatchObject({ members: '2/3', lagEntries: 10_000 });
});

test('it is not ready until the Service leads to the primary', () => {
  expect(verdicts(statusOf(shardOf({}, {}, {}), { routedTo: 'demo-0-1' }))[0]).toBe('False Routing');
});

test('a blocked pass leaves a serving cluster ready', () => {
  const status = statusOf(shardOf({}, {}, {}), { outcome: { blocked: { reason: 'SecretMissing', message: '' } } });
  expect(verdicts(status)).toEqual(['True Serving', 'True SecretMissing', 'False SecretMissing']);
});
