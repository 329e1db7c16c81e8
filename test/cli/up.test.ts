import fs from 'node:fs';
import path from 'node:path';
import { RECORD_FILE } from '../../cli/local/file-records.ts';
import { VERSION } from '../../src/spec/version.ts';
import { Ledger } from '../support/ledger.ts';
import { LocalCluster, velo } from '../support/local-cluster.ts';
import { waitFor } from '../support/wait.ts';

let cluster: LocalCluster;
let ledger: Ledger;

beforeAll(async () => {
  cluster = await LocalCluster.start({ replicas: 1 });
  ledger = new Ledger(() => cluster.connect(), 'ledger', 1);
  await ledger.progress();
});
afterAll(async () => {
  await ledger?.stop();
  await cluster?.stop();
});

async function expectMembers(count: number) {
  await cluster.until(`${count} members`, ({ ready, shards }) => ready && shards[0].members.length === count);
  await ledger.progress();
  expect(await ledger.missingFrom(await cluster.connect())).toEqual([]);
}

/** A process that has ended can linger as a zombie if nothing adopts it, but its ports close. */
function isListening(port: number) {
  return cluster.connect(port).then(
    () => true,
    () => false,
  );
}

test('it says how to connect', async () => {
  await waitFor('the welcome', () => cluster.output.includes(`redis://127.0.0.1:${cluster.port}`));
  expect(cluster.output).toContain(`status --data ${cluster.data}`);
});

test('a wrong edit is named and changes nothing', async () => {
  cluster.edit({ replica: 3 });
  await waitFor('the complaint', () =>
    /cluster\.yaml:\d+: spec\.replica: .*did you mean replicas/.test(cluster.output),
  );
  await expectMembers(1);
});

test('an edit adds replicas, and a killed primary is replaced and started again', async () => {
  cluster.edit({ replicas: 3 });
  await expectMembers(3);
  const { name, pid } = await cluster.primary();
  expect((await cluster.killPrimary()).name).not.toBe(name);
  await expectMembers(3);
  expect((await cluster.members()).map((member) => member.pid)).not.toContain(pid);
});

test('a client that connects as the primary dies is served by its successor', async () => {
  const { pid } = await cluster.primary();
  process.kill(pid, 'SIGSTOP');
  const replies = [await cluster.connect(), await cluster.connect()].map((client) => client.call('INCR', 'once'));
  await cluster.status();
  process.kill(pid, 'SIGKILL');
  expect((await Promise.all(replies)).sort()).toEqual([1, 2]);
  await expectMembers(3);
});

test("an edit takes replicas away, the primary's too", async () => {
  expect((await cluster.velo('switchover', '--to', 'demo-0-2')).code).toBe(0);
  const leaver = await cluster.primary();
  cluster.edit({ replicas: 2, storage: { whenScaled: 'delete' } });
  await expectMembers(2);
  expect(await isListening(leaver.port)).toBe(false);
  expect(fs.existsSync(leaver.dataDir)).toBe(false);
});

test('a killed runner leaves no agent, and the next one has the data, with fewer replicas too', async () => {
  const members = await cluster.members();
  await cluster.down('SIGKILL');
  for (const { httpPort } of members) await waitFor('the agent to exit', async () => !(await isListening(httpPort)));
  expect((await cluster.velo('status')).stderr).toMatch('demo is not running');

  cluster.edit({ replicas: 1 });
  await cluster.up();
  await expectMembers(1);
});

test('with no record, the voters that the manifest has dropped run once more to rebuild it', async () => {
  cluster.edit({ replicas: 2 });
  await expectMembers(2);
  await cluster.down();
  fs.rmSync(path.join(cluster.data, RECORD_FILE));
  cluster.edit({ replicas: 1 });
  await cluster.up();
  await expectMembers(1);
});

test('an archive that fails is announced', async () => {
  cluster.edit({ replicas: 1, backup: { destination: { url: path.join(cluster.manifest, 'not-a-directory') } } });
  await waitFor('the complaint', () => cluster.output.includes('Shard 0 cannot archive its log'));
});

test('a directory or a port that is in use is refused', async () => {
  const up = (data: string) => velo(['up', cluster.manifest, '--data', data, '--port', String(cluster.port)]);
  expect(await up(cluster.data)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(`in use .*${cluster.runner.pid}`),
  });
  expect(await up(path.join(cluster.root, 'other'))).toMatchObject({
    code: 1,
    stderr: expect.stringMatching('another with --port'),
  });
});

test.each([
  [['up', 'missing.yaml'], 'missing.yaml: there is no such file'],
  [['up', 'cluster.yaml', '--port', 'x'], 'Give a whole number'],
  [['status'], 'say which cluster'],
  [['status', '--data', 'nowhere'], 'there is no cluster in'],
  [['status', 'demo', '--data', 'data'], '--data is for a cluster on this machine'],
  [['switchover', '--data', 'data'], 'there is no replica'],
  [['replace', '--data', 'data', '--member', 'demo-0-0', '--yes'], 'the only copy'],
  [['agent', '--cluster', 'demo', '--data', 'follower', '--token-file', 'none'], 'cannot use none'],
])('velo %j says what is wrong, with no stack', async (args, message) => {
  const { code, stderr } = await velo(args, { cwd: cluster.root });
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining(message) });
  expect(stderr).not.toMatch(/^ +at /m);
});

test("its version is the package's", () => {
  expect(VERSION).toBe(JSON.parse(fs.readFileSync('package.json', 'utf8')).version);
});
