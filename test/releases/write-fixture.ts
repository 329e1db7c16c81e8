// Writes the fixture of a new format: `npx tsx test/releases/write-fixture.ts test/fixtures/releases/N.tar.gz`, after
// `make build`. A fixture that has been released is never written again.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { DirectoryStore } from '../../src/backup/objects/directory.ts';
import { Repository } from '../../src/backup/repository.ts';
import { contentsOf } from '../compat/differential/contents.ts';
import { archivedThrough, noteMoment } from '../support/backups.ts';
import { everyEncoding, FAR_DEADLINE } from '../support/every-encoding.ts';
import { LocalCluster } from '../support/local-cluster.ts';

const spec = { replicas: 1, shards: 2 };
const cluster = await LocalCluster.start(spec);
try {
  const url = path.join(cluster.root, 'backup');
  const client = await cluster.connect();
  for (const request of everyEncoding()) await client.call(...request);
  await client.call('SELECT', 0);
  await client.call('FUNCTION', 'LOAD', "#!lua name=kept\nredis.register_function('seven', function() return 7 end)");
  await client.call('ACL', 'SETUSER', 'kept', 'on', '>password', '+get');

  // The first backup brings on a checkpoint, so what follows is only in the logs and the archive.
  cluster.edit({ ...spec, backup: { destination: { url }, archiveIntervalSeconds: 1 } });
  const open = () => Repository.open(new DirectoryStore(url));
  await cluster.until('a backup of both shards', async () => (await (await open()).bases()).length === 2);
  await client.call('MSET', 'a', 'across', 'b', 'shards');
  await client.call('SET', 'late', 'with a deadline', 'PXAT', FAR_DEADLINE);
  const contents = await contentsOf(client);
  await archivedThrough(open, await noteMoment());

  cluster.edit(spec);
  await cluster.down();
  fs.writeFileSync(path.join(cluster.root, 'contents.json'), JSON.stringify(contents));
  const left = ['logs', 'token', 'runner.json', 'settings.json', 'lock'].map((name) => `--exclude=${name}`);
  execFileSync('tar', ['-czf', path.resolve(process.argv[2]), ...left, 'data', 'backup', 'contents.json'], {
    cwd: cluster.root,
  });
} finally {
  await cluster.stop();
}
