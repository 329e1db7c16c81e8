import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { contentsOf } from '../compat/differential/contents.ts';
import { LocalCluster } from '../support/local-cluster.ts';

const FIXTURES = 'test/fixtures/releases';

describe.each(fs.readdirSync(FIXTURES))('what was stored in %s', (archive) => {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-release-'));
  let cluster;

  beforeAll(() => void execFileSync('tar', ['-xzf', path.join(FIXTURES, archive), '-C', root]));
  afterEach(() => cluster?.stop());
  afterAll(() => fs.rmSync(root, { recursive: true }));

  async function expectWhole() {
    const client = await cluster.connect();
    expect(await contentsOf(client)).toEqual(JSON.parse(fs.readFileSync(path.join(root, 'contents.json'), 'utf8')));
    expect(await client.call('FCALL', 'seven', 0)).toBe(7);
    expect(await client.call('ACL', 'USERS')).toContain('kept');
  }

  test('opens from its volumes and its record', async () => {
    cluster = await LocalCluster.start({ replicas: 1, shards: 2 }, undefined, { dataFrom: path.join(root, 'data') });
    await expectWhole();
  });

  test('is restored from its backup and archive', async () => {
    cluster = await LocalCluster.start({ replicas: 1, restore: { source: { url: path.join(root, 'backup') } } });
    await expectWhole();
  });
});
