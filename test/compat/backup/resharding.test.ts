import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { readHistory } from '../../../src/backup/history.ts';
import { DirectoryStore } from '../../../src/backup/objects/directory.ts';
import { Repository } from '../../../src/backup/repository.ts';
import { planRestore } from '../../../src/backup/restore/plan.ts';
import { Replay } from '../../../src/backup/restore/replay.ts';
import { EntryKind } from '../../../src/binlog/entry.ts';
import { NodeDisk } from '../../../src/io/node-disk.ts';
import { Keyspace } from '../../../src/keyspace/keyspace.ts';
import { decodeEffects } from '../../../src/keyspace/effect-codec.ts';
import { ALL_SLOTS } from '../../../src/replication/slots.ts';
import { OWNERSHIP_KEY } from '../../../src/sharding/ownership.ts';
import { openStore } from '../../../src/storage/open.ts';
import { SYSTEM_SPACE } from '../../../src/storage/store.ts';
import { archivedThrough, noteMoment } from '../../support/backups.ts';
import { LocalCluster } from '../../support/local-cluster.ts';
import { Random } from '../../support/random.ts';

const ACCOUNTS = Array.from({ length: 40 }, (_, index) => `account:${index}`);
const root = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-backups-'));
const url = path.join(root, 'repository');
const open = () => Repository.open(new DirectoryStore(url));
afterAll(() => fs.rmSync(root, { recursive: true }));

async function balancesAt(repository: Repository, timeMs: number) {
  const store = await openStore(new NodeDisk(fs.mkdtempSync(path.join(root, 'store-'))));
  await new Replay(repository, await planRestore(repository, { time: new Date(timeMs).toISOString() }), {
    slots: [ALL_SLOTS],
    scratchDirectory: path.join(root, 'scratch'),
    scratchOptions: {},
    load: async (chunk) => store.load(chunk, SYSTEM_SPACE),
    adoptSettings: async () => {},
    onProgress: () => {},
  }).run();
  const database = new Keyspace(store).database(0);
  const balances = ACCOUNTS.map((key) => Number(database.getString(key)));
  await store.close();
  return balances;
}

/** The times of the entries in which slots changed hands. */
async function handoverTimes(repository: Repository) {
  const times: number[] = [];
  for (const { id, last } of await repository.heads()) {
    for await (const entries of repository.entries(id, await repository.segments(id), 0, last.seq)) {
      const handovers = entries.filter(
        ({ kind, payload }) =>
          kind === EntryKind.effects &&
          decodeEffects(payload).some((effect) => 'key' in effect && effect.key === OWNERSHIP_KEY),
      );
      times.push(...handovers.map(({ timeMs }) => timeMs));
    }
  }
  return times;
}

test('moments inside transactions and moves restore whole, while shards come and go', async () => {
  const spec = { replicas: 1, backup: { destination: { url }, archiveIntervalSeconds: 1 } };
  const cluster = await LocalCluster.start({ ...spec, shards: 2 });
  const random = new Random(1);
  let [sinceMs, untilMs] = [0, 0];
  try {
    const client = await cluster.connect((await cluster.primary(0)).port);
    await client.call('MSET', ...ACCOUNTS.flatMap((key) => [key, 100]));
    sinceMs = Date.parse(await noteMoment());
    const traffic = new AbortController();
    const transfers = (async () => {
      while (!traffic.signal.aborted) {
        const [from, to] = [0, 1].map(() => ACCOUNTS[random.int(0, ACCOUNTS.length - 1)]);
        await Promise.all(
          [['MULTI'], ['DECRBY', from, '7'], ['INCRBY', to, '7'], ['EXEC']].map((request) => client.send(request)),
        );
      }
    })();
    for (const shards of [3, 2]) {
      cluster.edit({ ...spec, shards });
      await cluster.until(
        `${shards} shards`,
        (state) => state.ready && !state.resharding && state.shards.length === shards,
      );
      expect(await cluster.velo('backup', '--name', `of-${shards}`)).toMatchObject({ code: 0 });
    }
    traffic.abort();
    await transfers;
    untilMs = Date.parse(await noteMoment());
    await archivedThrough(open, await noteMoment());
    expect(await balancesAt(await open(), untilMs)).toEqual(
      ((await client.call('MGET', ...ACCOUNTS)) as string[]).map(Number),
    );
  } finally {
    await cluster.stop();
  }

  const repository = await open();
  const prepares: number[] = [];
  for await (const { isPrepared, timeMs } of readHistory(repository, { sinceMs, untilMs }))
    if (isPrepared) prepares.push(timeMs);
  const handovers = (await handoverTimes(repository)).filter((timeMs) => timeMs > sinceMs && timeMs < untilMs);
  expect(handovers.length).toBeGreaterThanOrEqual(8);
  const inTransactions = Array.from(
    { length: 16 },
    (_, index) => prepares[random.int(0, prepares.length - 2)] + (index % 4),
  );
  for (const timeMs of [...handovers, ...inTransactions]) {
    const total = (await balancesAt(repository, timeMs)).reduce((sum, balance) => sum + balance);
    expect({ timeMs, total }).toEqual({ timeMs, total: 100 * ACCOUNTS.length });
  }
}, 240_000);
