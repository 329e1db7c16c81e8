import { ALL_POSITIONS } from '../../src/storage/position.ts';
import { MAX_REPLAYED_ENTRIES } from '../../src/replication/joining.ts';
import { SimCluster } from '../sim/cluster.ts';
import { fill, successorOf, underLoad, write } from '../sim/steps.ts';

const settings = { logRetentionBytes: 0, syncBytesPerSecond: 20_000 };
const KEYS = 400;

/** Restarts a replica once the entries that it lacks are gone, and runs until its full sync is halfway. */
async function syncHalfway(cluster) {
  const [replica] = cluster.replicas;
  replica.kill();
  await fill(cluster, KEYS);
  await cluster.until('the log to be trimmed', () => cluster.primary.member.status().firstSeq > KEYS / 2);
  replica.start();
  await cluster.until('half of the sync', () => replica.running?.member.status().sync?.fraction > 0.5);
  return replica;
}

const count = (cluster, pattern) => cluster.story.filter((line) => pattern.test(line)).length;

describe('a full sync', () => {
  test('D5: finishes once, at its set rate, with no retention and steady writes', async () => {
    const cluster = await underLoad({ settings }, async (cluster) => {
      const replica = await syncHalfway(cluster);
      const halfwayAtMs = cluster.scheduler.nowMs;
      expect(replica.member.readable).toBe(false);
      await cluster.until('the end of the sync', () => replica.member.readable);
      expect(cluster.scheduler.nowMs - halfwayAtMs).toBeGreaterThan(1000);
    });
    expect(count(cluster, /Starting a full sync/)).toBe(1);
  });

  test('D6: resumes after the receiver loses power', async () => {
    const cluster = await underLoad({ settings }, async (cluster) => {
      const replica = await syncHalfway(cluster);
      replica.cutPower();
      await cluster.run(1000);
      replica.start();
    });
    expect(count(cluster, /Starting a full sync/)).toBe(1);
    expect(count(cluster, /Resuming the full sync from \w+ after [1-9]/)).toBe(1);
  });

  test.each([2, 3])('D6: resumes after the source restarts, with %i members', async (members) => {
    const cluster = await underLoad({ settings, members }, async (cluster) => {
      const { primary } = cluster;
      await syncHalfway(cluster);
      primary.cutPower();
      await cluster.run(1000);
      primary.start();
    });
    expect(count(cluster, /Starting a full sync/)).toBe(1);
    expect(count(cluster, /Resuming the full sync from \w+ after [1-9]/)).toBe(1);
  });

  test('D4: starts afresh when its token is damaged', async () => {
    const cluster = await underLoad({ settings }, async (cluster) => {
      const replica = await syncHalfway(cluster);
      replica.kill();
      const checkpoint = replica.disk.list().findLast((name) => /^checkpoint-\d+$/.test(name));
      replica.disk.flipByte(checkpoint, replica.disk.contentsOf(checkpoint).length - 12);
      replica.start();
    });
    expect([count(cluster, /checkpoint-\d+ is damaged/), count(cluster, /Resuming/)]).toEqual([1, 0]);
  });

  test('goes on after the disk has been full, at any point', async () => {
    await underLoad({ settings }, async (cluster) => {
      const replica = await syncHalfway(cluster);
      while (!replica.member.readable) {
        replica.disk.capacityBytes = replica.disk.usedBytes;
        await cluster.run(400);
        replica.disk.capacityBytes = Infinity;
        await cluster.run(700);
      }
      expect(replica.member.status().fullSyncs).toBe(1);
    });
  });

  test('does not keep a voter from answering a fence, and never gets it promoted', async () => {
    await underLoad({ settings }, async (cluster) => {
      const { primary } = cluster;
      const syncing = await syncHalfway(cluster);
      primary.kill();
      expect(await successorOf(cluster, primary)).not.toBe(syncing);
    });
  });

  test('takes the place of a long replay for a blank member', async () => {
    const cluster = await SimCluster.ready({ seed: 1, members: 1, logFileBytes: 1 << 24, memoryBytes: 1 << 24 });
    const { process, member } = cluster.primary;
    process.run(() => {
      for (let count = 0; count < MAX_REPLAYED_ENTRIES; count++) member.append(Buffer.alloc(0));
    });
    await write(cluster, 'k', 'v');
    await cluster.until('a checkpoint', () => member.status().checkpointSeq > 0);
    cluster.scale(2);
    await cluster.settle();
    expect([member.status().firstSeq, cluster.nodes[1].member.status().fullSyncs]).toEqual([1, 1]);
    expect(cluster.checkCopiesEqual().get('k')).toBe('v');
  });

  test('carries an entry and a value that are longer than a frame', async () => {
    const cluster = await SimCluster.ready({ seed: 1, settings: { logRetentionBytes: 0 } });
    await write(cluster, 'big', 'abcdefg'.repeat(700_000));
    await cluster.until('the log to be trimmed', () => cluster.primary.member.status().firstSeq > 2);
    cluster.scale(4);
    await cluster.settle();
    expect(cluster.nodes[3].member.status().fullSyncs).toBe(1);
    expect(cluster.checkCopiesEqual().get('big')).toHaveLength(4_900_000);
  });
});

test('a snapshot is not held back by the digests that verification asks for', async () => {
  const cluster = await SimCluster.ready({ seed: 1, members: 1, settings: { syncBytesPerSecond: 1000 } });
  await fill(cluster, 100);
  const { pins } = cluster.primary.member;
  const pin = pins.pinLatest('reader');
  expect((await cluster.finish(pins.digest(pin, ALL_POSITIONS))).bytes).toBeGreaterThan(10_000);
  const chunk = await cluster.finish(pins.read(pin, { position: 0, offset: 0 }, ALL_POSITIONS.end), 1000);
  expect(chunk.data.length).toBeGreaterThan(0);
});
