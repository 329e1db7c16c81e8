import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { installOperator } from './support/kubernetes.ts';

let cluster: DeployedCluster;

beforeAll(async () => {
  await installOperator();
  cluster = await DeployedCluster.create('plugin', { tls: { enabled: true } });
});
beforeEach(() => cluster.healthy());
afterAll(() => cluster?.remove());

test('cli is authenticated already, and status shows what the members say', async () => {
  expect(await cluster.velo('cli', '-e', 'SET greeting hello')).toBe('OK\n');
  expect(await cluster.velo('cli', '--member', 'demo-0-2', '-e', 'GET greeting')).toBe('"hello"\n');

  const { ready, shards } = JSON.parse(await cluster.velo('status', '--json'));
  expect(ready).toBe(true);
  expect(shards[0].members).toEqual(Array(3).fill(expect.objectContaining({ keys: 1, node: expect.any(String) })));
  await expect(new DeployedCluster('default').velo('status')).rejects.toThrow(
    'no VeloCluster demo in namespace default',
  );
});

test('restart returns once every pod is new', async () => {
  const before = await cluster.incarnations();
  await cluster.velo('restart');
  expect((await cluster.incarnations()).filter((incarnation) => before.includes(incarnation))).toEqual([]);
});

test('replace gives a replica a new volume, which verify finds equal', async () => {
  const { name } = (await cluster.shard()).members.find(({ role }) => role === 'replica')!;
  const claimId = async () =>
    (await cluster.claims()).find(({ metadata }) => metadata.name === `data-${name}`)?.metadata.uid;
  const before = await claimId();
  await cluster.velo('replace', '--member', name, '--yes');
  expect(await claimId()).not.toBe(before);
  expect(await cluster.velo('verify')).toContain(`${name}: equal to the primary`);
  await expect(cluster.velo('promote', '--member', name, '--force')).rejects.toThrow('is serving');
});

test('report holds objects, Events, metrics and logs, and no secret', async () => {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-report-'));
  await cluster.velo('report', '-o', path.join(directory, 'report.txt'));
  const report = fs.readFileSync(path.join(directory, 'report.txt'), 'utf8');
  fs.rmSync(directory, { recursive: true });

  for (const part of ['kind: VeloCluster', 'PrimaryServing', 'velo_log_last_seq', '"msg":"started"'])
    expect(report).toContain(part);
  for (const secret of [
    await cluster.secret('demo-auth', 'password'),
    await cluster.secret('demo-members', 'token'),
    'PRIVATE KEY',
  ]) {
    expect(report).not.toContain(secret?.trim());
  }
});
