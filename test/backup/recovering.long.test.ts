import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { stringify } from 'yaml';
import { DirectoryStore } from '../../src/backup/objects/directory.ts';
import { Repository } from '../../src/backup/repository.ts';
import { contentsOf } from '../compat/differential/contents.ts';
import { archivedThrough, noteMoment } from '../support/backups.ts';
import { LocalCluster, velo } from '../support/local-cluster.ts';
import { claimPorts } from '../support/ports.ts';

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-backups-'));
const url = path.join(root, 'repository');
const open = () => Repository.open(new DirectoryStore(url));
const backup = { destination: { url }, archiveIntervalSeconds: 1 };
const clusters: LocalCluster[] = [];
let [time, before, script] = ['', {}, ''];

async function start(spec: object, options = {}) {
  const cluster = await LocalCluster.start({ replicas: 1, ...spec }, undefined, options);
  clusters.push(cluster);
  return cluster;
}

beforeAll(async () => {
  const cluster = await start({ backup });
  const client = await cluster.connect();
  await client.call('MSET', 'a', 'in the backup', 'b', 2);
  await client.call('RPUSH', 'list', ...Array.from({ length: 3000 }, (_, index) => `${index}`.padEnd(400, '.')));
  expect(await cluster.velo('backup', '--name', 'first')).toMatchObject({ code: 0 });
  await client.call('SET', 'a', 'in the log', 'EX', 3600);
  script = (await client.call('SCRIPT', 'LOAD', 'return 7')) as string;
  before = await contentsOf(client);
  time = await noteMoment();
  await client.call('FLUSHALL');
  await archivedThrough(open, await noteMoment());
  await cluster.down();
});
afterEach(() => Promise.all(clusters.splice(0).map((cluster) => cluster.stop())));
afterAll(() => fs.rmSync(root, { recursive: true }));

test('velo log finds the mistake, by kind, key or time', async () => {
  const log = async (...args: string[]) => (await velo(['log', url, ...args])).stdout;
  const [flushes, ofKey] = await Promise.all([log('--kind', 'flush'), log('--key', 'a*', '--until', time)]);
  expect(flushes).toMatch(/^\S+Z {2}shard 0 {2}seq \d+ {2}flush db0[,\d]*\n$/);
  expect(flushes.split(' ')[0] > time).toBe(true);
  expect(ofKey).toMatch(/^(.* write db0 "?a"?\n){2}$/);
});

test('spec.restore brings back a moment into more shards, and they cannot take over the repository', async () => {
  const cluster = await start({ shards: 2, restore: { source: { url }, time }, backup });
  const client = await cluster.connect();
  expect(await contentsOf(client)).toEqual(before);
  expect(await client.call('EVALSHA', script, 0)).toBe(7);
  await cluster.until('a refusal', ({ problems }) => problems.join().includes('holds the backups of another cluster'));
});

test('a damaged piece is named and nothing is served, until it is put right', async () => {
  const [{ pieces }] = (await (await open()).bases()).filter(({ name }) => name === 'first');
  const file = path.join(url, pieces[0].key);
  const intact = fs.readFileSync(file);
  fs.writeFileSync(file, intact.with(-9, intact.at(-9)! ^ 1));

  const cluster = await start({ restore: { source: { url }, backup: 'first' } }, { waits: false });
  await cluster.until('the damage to be named', ({ problems }) => problems.join().includes(`${file} is damaged`));
  const client = await cluster.connect();
  await expect(client.call('GET', 'a')).rejects.toThrow(/^LOADING/);
  await expect(client.call('SET', 'a', 1)).rejects.toThrow(/^LOADING/);

  fs.writeFileSync(file, intact);
  await cluster.ready();
  expect(await client.call('GET', 'a')).toBe('in the backup');
});

test('velo restore fills a new directory, and refuses what the repository cannot give', async () => {
  const manifest = path.join(root, 'new.yaml');
  fs.writeFileSync(
    manifest,
    stringify({ apiVersion: 'velokv.io/v1', kind: 'VeloCluster', metadata: { name: 'new' }, spec: { replicas: 1 } }),
  );
  const { base, release } = await claimPorts();
  const restore = (...args: string[]) =>
    velo(['restore', url, manifest, '--port', String(base), ...args], { cwd: root });
  const [future, unknown] = await Promise.all([restore('--time', '2999-01-01T00:00:00Z'), restore('--backup', 'none')]);
  expect(future).toMatchObject({ code: 1, stderr: expect.stringContaining('shard 0 is archived until') });
  expect(unknown).toMatchObject({ code: 1, stderr: expect.stringContaining('no whole backup named none') });

  expect(await restore('--time', time)).toMatchObject({ code: 0, stdout: expect.stringContaining(`as of ${time}`) });
  expect(await restore()).toMatchObject({ code: 1, stderr: expect.stringContaining('holds a cluster already') });
  release();
});
