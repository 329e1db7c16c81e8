import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { crc32c } from '@node-rs/crc32';
import { Archiver } from '../../src/backup/archiver.ts';
import { readBase, writeBase } from '../../src/backup/base.ts';
import { wholeBackups } from '../../src/backup/catalog.ts';
import { DirectoryStore } from '../../src/backup/objects/directory.ts';
import { Repository } from '../../src/backup/repository.ts';
import { consistentCuts } from '../../src/backup/restore/cuts.ts';
import { planRestore } from '../../src/backup/restore/plan.ts';
import { applyRetention } from '../../src/backup/retention.ts';
import { nextBase } from '../../src/backup/schedule.ts';
import { EntryKind } from '../../src/binlog/entry.ts';
import { Log } from '../../src/binlog/log.ts';
import { NodeDisk } from '../../src/io/node-disk.ts';
import { ALL_SLOTS } from '../../src/replication/slots.ts';

const HOUR = 3_600_000;
const OWNER = { cluster: 'demo', id: 'ab', keyPrefixes: [] };
let root: string, repository: Repository, log: Log, archiver: Archiver;

/** Entry n is logged at hour n, and the clock stands half an hour after the last. */
const now = () => (log.lastSeq + 0.5) * HOUR;
const mark = () => ({ seq: log.lastSeq, throughMs: now(), slots: [ALL_SLOTS] });
const planAt = (hours: number) => planRestore(repository, { time: new Date(hours * HOUR).toISOString() });

async function takeOver() {
  const parts = { repository, log, shard: 0, lineage: 'x', checkTenure() {}, onArchived() {}, onBreak() {} };
  archiver = await Archiver.resume(parts, mark(), 0);
}

async function write(count: number, { epoch = 1, archives = true } = {}) {
  for (let left = count; left > 0; left--) {
    const seq = log.lastSeq + 1;
    log.append({ epoch, seq, timeMs: seq * HOUR, kind: EntryKind.effects, payload: Buffer.alloc(100) });
    await log.sync();
    if (archives) await archiver.archive(mark());
  }
}

function backUp(name: string, read = async () => ({ data: Buffer.from(name), next: undefined })) {
  const outline = { name, timeline: archiver.head.id, shard: 0, shardCount: 1, member: 'm', seed: 1, keyCount: 0 };
  return writeBase(repository, { ...outline, at: log.last, timeMs: now() }, read);
}

const listed = async () => wholeBackups(await repository.heads(), await repository.bases()).map(({ name }) => name);

describe('an archive', () => {
  beforeEach(async () => {
    root = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-archive-'));
    repository = await Repository.claim(new DirectoryStore(path.join(root, 'repository')), OWNER);
    log = await Log.open(new NodeDisk(root), { fileBytes: 1 });
    await takeOver();
    await write(2);
    await backUp('first');
  });
  afterEach(async () => {
    await log.close();
    fs.rmSync(root, { recursive: true });
  });

  test("refuses another backup's piece, though its chunks have the same lengths", async () => {
    const [right, wrong] = await Promise.all(
      ['right', 'wrong'].map((name) => {
        // As a snapshot's chunk does, it ends in its own checksum.
        const data = Buffer.from(`${name}....`);
        data.writeUInt32LE(crc32c(name), name.length);
        return backUp(name, async () => ({ data, next: undefined }));
      }),
    );
    const read = async () => {
      const chunks = [];
      for await (const { data } of readBase(repository, right, () => {})) chunks.push(data.toString('latin1', 0, 5));
      return chunks;
    };
    expect(await read()).toEqual(['right']);
    fs.copyFileSync(
      path.join(root, 'repository', wrong.pieces[0].key),
      path.join(root, 'repository', right.pieces[0].key),
    );
    await expect(read()).rejects.toThrow('it is not the piece that its backup lists');
  });

  test('goes on unbroken under the next primary', async () => {
    await write(2, { archives: false });
    await write(1, { epoch: 2, archives: false });
    await takeOver();
    await archiver.archive(mark());
    expect(await repository.heads()).toHaveLength(1);
    expect((await planAt(4)).parts).toMatchObject([{ base: 'first', lastSeq: 4 }]);
    expect((await planAt(1.5)).parts).toMatchObject([{ base: undefined, lastSeq: 1 }]);
    expect((await planRestore(repository, {})).parts).toMatchObject([{ lastSeq: 5 }]);
  });

  test('records entries that were trimmed as a gap, which needs a new backup and cannot be restored', async () => {
    await write(3, { archives: false });
    log.trim(4, { maxBytes: 0, oldestTimeMs: 0 });
    await write(1);
    expect(nextBase('@yearly', archiver.head, await repository.bases(), now())).toEqual({
      name: expect.stringMatching(/^after-gap/),
      sinceMs: now(),
    });
    expect((await planRestore(repository, {})).parts).toMatchObject([{ base: 'first', lastSeq: 2 }]);

    await backUp('second');
    await write(1);
    await expect(planAt(4)).rejects.toThrow('after a gap in its archive');
    expect((await planAt(7)).parts).toMatchObject([{ base: 'second', lastSeq: 7 }]);
  });

  test('does not join a history that a forced promotion dropped to the one that replaced it', async () => {
    await write(2);
    await log.truncateAfter(2);
    await write(3, { epoch: 2, archives: false });
    await takeOver();
    expect(archiver.head).toMatchObject({ cause: 'divergence', afterSeq: 5 });
  });

  test.each([3, 4, 5])('names entry %i when it is missing, instead of stopping short', async (seq) => {
    await write(3);
    await repository.objects.delete((await repository.segments(archiver.head.id, seq))[0].key);
    const restore = async () => {
      const [{ timeline, lastSeq }] = (await planAt(5)).parts;
      repository.chain(timeline, await repository.segments(timeline), 2, lastSeq);
    };
    await expect(restore()).rejects.toThrow(`entries ${seq} to ${seq} are missing`);
  });

  test('does not list a backup that broke off', async () => {
    await expect(backUp('half', () => Promise.reject(new Error('lost')))).rejects.toThrow('lost');
    expect(await listed()).toEqual(['first']);
  });

  test('keeps what any moment of the retained days needs, and the newest backups at any age', async () => {
    for (const name of ['second', 'third', 'fourth']) {
      await write(4);
      await backUp(name);
    }
    await applyRetention(repository, { days: 1, backups: 1 }, (24 + 8) * HOUR);
    expect(await listed()).toEqual(['second', 'third', 'fourth']);
    expect((await planAt(8)).parts).toMatchObject([{ base: 'second', lastSeq: 8 }]);
    expect((await repository.segments(archiver.head.id))[0].firstSeq).toBe(7);
    await expect(planAt(5)).rejects.toThrow('no backup before');

    await applyRetention(repository, { days: 1, backups: 2 }, 1000 * HOUR);
    expect(await listed()).toEqual(['third', 'fourth']);
    expect(fs.readdirSync(repository.objects.urlOf(repository.keyOf('pieces', archiver.head.id)))).toHaveLength(2);
  });

  test('keeps a timeline that has only just begun', async () => {
    await write(2);
    await log.truncateAfter(2);
    await write(3, { epoch: 2, archives: false });
    await takeOver();
    await applyRetention(repository, { days: 0, backups: 1 }, now());
    expect(await repository.heads()).toContainEqual(archiver.head);
  });

  test('does not let a backup that was overtaken replace the one of its name', async () => {
    await backUp('second', async () => {
      await write(1);
      await backUp('second');
      return { data: Buffer.from('late'), next: undefined };
    });
    expect((await repository.bases()).at(-1)).toMatchObject({ name: 'second', at: { seq: 3 } });
  });

  test('does not list a backup that was overtaken, once retention has deleted a piece of it', async () => {
    const put = repository.objects.put.bind(repository.objects);
    jest.spyOn(repository.objects, 'put').mockImplementationOnce(async (key, content) => {
      await put(key, content);
      await write(1);
      await backUp('newer');
      await applyRetention(repository, { days: 1, backups: 2 }, now());
    });
    await expect(backUp('overtaken')).rejects.toThrow('was deleted before its backup was finished');
    expect(await listed()).toEqual(['first', 'newer']);
  });

  test('makes up for missed schedules with one backup, named for the last of them', async () => {
    await write(10, { archives: false });
    expect(nextBase('0 */3 * * *', archiver.head, await repository.bases(), now())).toEqual({
      name: 'scheduled-19700101-120000',
      sinceMs: 3 * HOUR,
    });
    await backUp('scheduled-19700101-120000');
    expect(nextBase('0 */3 * * *', archiver.head, await repository.bases(), now()).sinceMs).toBe(15 * HOUR);
  });
});

describe('cuts by clocks that differ', () => {
  const cuts = (...seqs: number[]) => new Map(seqs.entries());
  // Shard 1 prepares at 10, shard 0 decides at 20, and shard 2 applies at 30.
  const transaction = [
    { shard: 2, seq: 30, cause: { shard: 0, seq: 20 } },
    { shard: 0, seq: 20, cause: { shard: 1, seq: 10 } },
  ];

  test('leave out all that rests on an entry which is left out', () => {
    expect(consistentCuts(cuts(25, 9, 35), cuts(0, 0, 0), transaction)).toEqual(cuts(19, 9, 29));
  });

  test('take in all that a base rests on', () => {
    expect(consistentCuts(cuts(15, 5, 35), cuts(0, 0, 30), transaction)).toEqual(cuts(20, 10, 35));
  });
});
