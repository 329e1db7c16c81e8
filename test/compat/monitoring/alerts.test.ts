import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parse, stringify } from 'yaml';

const RULES = path.resolve('charts/velo/files/alerts.yaml');
const SHARD = 'namespace="shop",velo_cluster="demo",shard="0"';
const MEMBER = `${SHARD},member="demo-0-0"`;
const member = (name, extra = '') => `${name}{${MEMBER}${extra}}`;
const ofReplica = (name) => member(name, ',replica="demo-0-1"');
const fsyncs = (bound) => member('velo_fsync_duration_seconds_bucket', `,le="${bound}"`);

/** Series as `start+step`, a sample a minute. */
const HEALTHY = {
  [member('velo_primary')]: '1+0',
  [`velo_shard_serving{${SHARD}}`]: '1+0',
  [`velo_shard_members_wanted{${SHARD}}`]: '3+0',
  [member('velo_voters')]: '3+0',
  [member('velo_replicas_connected')]: '2+0',
  [ofReplica('velo_replica_lag_entries')]: '900+0',
  [ofReplica('velo_replica_lag_seconds')]: '4+0',
  [member('velo_log_first_seq')]: '5000+0',
  [member('velo_log_last_seq')]: '9000+0',
  [member('velo_verification_mismatches_total')]: '0+0',
  [member('velo_verification_duration_seconds')]: '9+0',
  [member('velo_disk_size_bytes')]: '1000+0',
  [member('velo_disk_free_bytes')]: '300+0',
  [member('velo_disk_full')]: '0+0',
  [fsyncs('0.1')]: '0+1000',
  [fsyncs('0.25')]: '0+1000',
  [fsyncs('+Inf')]: '0+1000',
  [member('velo_certificate_expiry_timestamp_seconds', ',certificate="client"')]: '2000000+0',
  [member('velo_move_retries_total')]: '0+0',
  [member('velo_slots_leaving')]: '100+0',
  [member('velo_archive_overdue_seconds')]: '50+0',
  [member('velo_archive_gaps_total')]: '0+0',
  [member('velo_backup_overdue_seconds')]: '7000+0',
  velo_operator_leader: '1+0',
};

const operatorGone = {
  [`velo_shard_serving{${SHARD}}`]: undefined,
  [`velo_shard_members_wanted{${SHARD}}`]: undefined,
};

const CASES = [
  ['a healthy cluster', {}, undefined],
  ['a young log', { [member('velo_log_first_seq')]: '1+0', [member('velo_log_last_seq')]: '950+0' }, undefined],
  ['a primary that the operator cannot see', { [`velo_shard_serving{${SHARD}}`]: '0+0' }, undefined],
  ['no member left', { [member('velo_primary')]: undefined, [`velo_shard_serving{${SHARD}}`]: '0+0' }, 'VeloNoPrimary'],
  ['only replicas, unseen by the operator', { [member('velo_primary')]: '0+0', ...operatorGone }, 'VeloNoPrimary'],
  ['a lost replica', { [member('velo_replicas_connected')]: '1+0', ...operatorGone }, 'VeloTooFewReplicas'],
  ['a replica that never came', { [`velo_shard_members_wanted{${SHARD}}`]: '4+0' }, 'VeloTooFewReplicas'],
  ['lag in entries', { [ofReplica('velo_replica_lag_entries')]: '1001+0' }, 'VeloReplicaLagging'],
  ['lag in time', { [ofReplica('velo_replica_lag_seconds')]: '6+0' }, 'VeloReplicaLagging'],
  ['a short retained log', { [member('velo_log_first_seq')]: '8000+0' }, 'VeloReplicaNearEndOfLog'],
  ['one mismatch', { [member('velo_verification_mismatches_total')]: '0 0 1+0' }, 'VeloVerificationMismatch'],
  ['slow verification', { [member('velo_verification_duration_seconds')]: '11+0' }, 'VeloVerificationSlow'],
  ['little space', { [member('velo_disk_free_bytes')]: '100+0' }, 'VeloDiskFilling'],
  ['space going fast', { [member('velo_disk_free_bytes')]: '390-3' }, 'VeloDiskFilling'],
  ['a spent quota', { [member('velo_disk_full')]: '1+0' }, 'VeloDiskFull'],
  ['slow fsyncs', { [fsyncs('0.1')]: '0+950' }, 'VeloFsyncSlow'],
  [
    'an old certificate',
    { [member('velo_certificate_expiry_timestamp_seconds', ',certificate="client"')]: '500000+0' },
    'VeloCertificateExpiring',
  ],
  ['a move that keeps failing', { [member('velo_move_retries_total')]: '0+5' }, 'VeloMoveStalled'],
  ['a repository out of reach', { [member('velo_archive_overdue_seconds')]: '0+60' }, 'VeloArchiveFailing'],
  ['a gap in the archive', { [member('velo_archive_gaps_total')]: '0 0 1+0' }, 'VeloArchiveGap'],
  ['a late backup', { [member('velo_backup_overdue_seconds')]: '7000+60' }, 'VeloBackupStale'],
  ['no operator', { velo_operator_leader: undefined }, 'VeloOperatorDown'],
  ['no leader', { velo_operator_leader: '0+0' }, 'VeloOperatorDown'],
];

const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-alerts-'));
afterAll(() => fs.rmSync(directory, { recursive: true }));

test.each(CASES)('%s fires the right alert and no other', (_, changes, alert) => {
  const input_series = Object.entries({ ...HEALTHY, ...changes })
    .filter(([, values]) => values !== undefined)
    .map(([series, values]) => ({ series, values: `${values}x40` }));
  const check = {
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: '30m',
    exp_samples: alert ? [{ labels: `{alertname="${alert}"}`, value: 1 }] : [],
  };
  const file = path.join(directory, 'test.yaml');
  fs.writeFileSync(
    file,
    stringify({ rule_files: [RULES], tests: [{ interval: '1m', input_series, promql_expr_test: [check] }] }),
  );
  const { status, stdout, stderr } = spawnSync('promtool', ['test', 'rules', file], { encoding: 'utf8' });
  expect({ status, output: stdout + stderr }).toEqual({ status: 0, output: expect.stringContaining('SUCCESS') });
});

test('every alert is tested, and links to its entry in the runbook', () => {
  const runbook = fs.readFileSync('docs/runbook.md', 'utf8');
  for (const { alert, annotations } of parse(fs.readFileSync(RULES, 'utf8')).groups[0].rules) {
    expect(CASES.map((each) => each[2])).toContain(alert);
    expect(annotations.runbook_url).toBe(`docs/runbook.md#${alert.toLowerCase()}`);
    expect(runbook).toContain(`\n## ${alert}\n`);
  }
});
