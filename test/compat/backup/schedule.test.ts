import fs from 'node:fs';
import path from 'node:path';
import { wholeBackups } from '../../../src/backup/catalog.ts';
import { DirectoryStore } from '../../../src/backup/objects/directory.ts';
import { Repository } from '../../../src/backup/repository.ts';
import { LocalCluster, velo } from '../../support/local-cluster.ts';
import { waitFor } from '../../support/wait.ts';
import { contentsOf } from '../differential/contents.ts';

const clusters: LocalCluster[] = [];
afterAll(() => Promise.all(clusters.map((cluster) => cluster.stop())));

test('scheduled backups replace older ones, and a restore of one outlasts a missing piece and a failover', async () => {
  const old = await LocalCluster.start({ replicas: 1, shards: 2 });
  clusters.push(old);
  const client = await old.connect();
  await Promise.all(Array.from({ length: 50 }, (_, index) => client.call('RPUSH', `list:${index}`, index)));
  const expected = await contentsOf(client);

  const url = path.join(old.root, 'repository');
  const backup = {
    destination: { url },
    schedule: '*/4 * * * * *',
    archiveIntervalSeconds: 1,
    retention: { days: 0, backups: 1 },
  };
  old.edit({ replicas: 1, shards: 2, backup });
  const backups = async () => {
    const repository = await Repository.open(new DirectoryStore(url));
    return wholeBackups(await repository.heads(), await repository.bases());
  };
  await waitFor(
    'the first backup to be deleted',
    async () => (await backups())[0].name.startsWith('scheduled-'),
    60_000,
    250,
  );
  await old.down();
  const { name, bases } = (await backups()).at(-1)!;
  expect((await velo(['restore', url, '--list'])).stdout).toContain(name);

  // The old shard that is rebuilt first is loaded before this is found.
  const piece = path.join(url, bases[1].pieces[0].key);
  fs.renameSync(piece, `${piece}.away`);
  const restored = await LocalCluster.start({ replicas: 3, restore: { source: { url }, backup: name } }, undefined, {
    waits: false,
  });
  clusters.push(restored);
  await restored.until('the piece to be named', ({ problems }) => problems.join().includes(`${piece} is missing`));
  for (const { readPort } of await restored.members()) {
    await expect((await restored.connect(readPort)).call('DBSIZE')).rejects.toThrow(/^LOADING/);
  }

  process.kill((await restored.primary()).pid, 'SIGKILL');
  fs.renameSync(`${piece}.away`, piece);
  await restored.until('the restore to end', ({ ready, shards }) => ready && shards[0].epoch > 1);
  expect(await contentsOf(await restored.connect())).toEqual(expected);
});
