import { crc32c } from '@node-rs/crc32';
import { BinaryWriter, DecodeError } from '../../src/io/binary.ts';
import { ORIGIN } from '../../src/io/log-position.ts';
import { ALL_POSITIONS, POSITION_COUNT, rangeOfSlots, slotOf } from '../../src/storage/position.ts';
import { INHERITED_PIN_MS } from '../../src/storage/snapshot/snapshots.ts';
import type { PositionRange, Snapshot, StoreOptions } from '../../src/storage/store.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';
import { chunksOf, Driver, recordsOf, scanAll, settle, START } from './harness.ts';
import { Model } from './model.ts';

/** The same seed gives the same contents, whatever the options. */
async function populated(seed: number, options: StoreOptions = {}) {
  const random = new Random(seed);
  const disk = new SimDisk(random.fork());
  const driver = await Driver.open(disk, options);
  const model = new Model();
  driver.store.setSeed(seed * 1_000_000_007);
  for (let step = 0; step < 600; step++) {
    model.change(driver.store, random, 400);
    driver.commit();
    if (driver.store.congested) await settle();
  }
  return { disk, driver, model, random, snapshot: await driver.store.snapshot() };
}

const planOf = ({ at, seed }: Snapshot, range: PositionRange = ALL_POSITIONS) => ({
  source: 'démo-0-1',
  at,
  seed,
  range,
});

test('a transfer resumes from its saved progress after either end loses power', async () => {
  const source = await populated(1);
  const { model, random } = source;
  let { disk: sourceDisk, snapshot } = source;
  await source.driver.fill(300, () => 'written after the snapshot');
  let { disk, driver } = await populated(2, { memoryBytes: 60_000 });
  await driver.store.beginTransfer(planOf(snapshot));
  expect(driver.store.checkpoint).toEqual(ORIGIN);

  const resumedAt = [];
  for (let chunks = 1; driver.store.transfer !== undefined; chunks++) {
    await driver.store.receive(await snapshot.read(driver.store.transfer.next, POSITION_COUNT, random.int(1, 8000)));
    if (chunks % 15 !== 0) continue;
    driver = await Driver.open((disk = disk.cutPower()), { memoryBytes: 60_000 });
    snapshot = (await Driver.open((sourceDisk = sourceDisk.cutPower()))).store.reopenSnapshot(snapshot.at)!;
    if (driver.store.transfer !== undefined) resumedAt.push(driver.store.transfer);
  }

  expect(resumedAt.at(-1)).toMatchObject(planOf(snapshot));
  expect(resumedAt.some(({ next }) => next.offset > 1)).toBe(true);
  const { store } = await Driver.open(disk.cutPower());
  expect([store.checkpoint, store.seed, store.transfer]).toEqual([snapshot.at, snapshot.seed, undefined]);
  model.check(store);
});

test('equal data gives equal records and digests, however it is laid out', async () => {
  const one = (await populated(3, { memoryBytes: 20_000, inlineBytes: 0 })).snapshot;
  const other = (await populated(3, { compression: false, inlineBytes: 1000 })).snapshot;
  expect(await recordsOf(one, Infinity)).toEqual(await recordsOf(other, Infinity));
  expect(await one.digest(ALL_POSITIONS)).toEqual(await other.digest(ALL_POSITIONS));
  expect((await one.digest(ALL_POSITIONS)).keyCount).toBe(one.keyCount);
});

test('digests point at the key that differs, and a range transfer repairs only its range', async () => {
  const { snapshot, model } = await populated(4);
  const { store } = (await populated(4)).driver;
  const tree = scanAll(store, 0).find((key) => (store.get(0, key)!.tree?.size ?? 0) > 0)!;
  store.edit(0, tree).replaceAt(0, 'wrong');
  store.markApplied(snapshot.at.epoch, snapshot.at.seq);

  const range = rangeOfSlots(slotOf(tree) - 500, slotOf(tree) + 500);
  const differing = await store.snapshot();
  const good = new Set((await snapshot.keyDigests(range)).map(({ hash }) => hash));
  expect((await differing.keyDigests(range)).filter(({ hash }) => !good.has(hash))).toMatchObject([
    { space: 0, key: tree },
  ]);
  expect((await differing.digest(range)).hash).not.toBe((await snapshot.digest(range)).hash);

  store.put(3, '{tree}extra', 0, 0, 'only here');
  store.markApplied(snapshot.at.epoch, snapshot.at.seq);
  await store.beginTransfer(planOf(snapshot, range));
  for (const chunk of await chunksOf(snapshot, 700, range)) await store.receive(chunk);
  expect(store.transfer).toBeUndefined();
  model.check(store);
});

test('a repair of one large key that is rolled back half way, and resumed, counts the key once', async () => {
  const holding = async (value: string) => {
    const driver = await Driver.open(new SimDisk());
    driver.store.create(0, 'large', 1, 0, '');
    const tree = driver.store.edit(0, 'large');
    for (let rank = 0; rank < 500; rank++) tree.insertAt(rank, value);
    await driver.checkpoint();
    return driver.store;
  };
  const snapshot = (await holding('right'.repeat(9))).pinCheckpoint();
  const store = await holding('wrong'.repeat(9));
  const range = rangeOfSlots(slotOf('large'), slotOf('large'));
  const chunks = await chunksOf(snapshot, 5000, range);

  await store.beginTransfer(planOf(snapshot, range));
  await store.receive(chunks[0]);
  await store.rollBack();
  for (const chunk of chunks) await store.receive(chunk);
  expect(store.count(0)).toBe(1);
  expect(await store.pinCheckpoint().digest(ALL_POSITIONS)).toEqual(await snapshot.digest(ALL_POSITIONS));
});

test('a range is refused by a store that stands at another entry', async () => {
  const { snapshot, driver } = await populated(5);
  driver.commit();
  await expect(driver.store.beginTransfer(planOf(snapshot, rangeOfSlots(0, 9)))).rejects.toThrow('cannot replace');
});

test('a range moves to another store as ordinary changes', async () => {
  const { snapshot, driver } = await populated(6);
  const range = rangeOfSlots(0, 8191);
  const destination = await Driver.open(new SimDisk());
  destination.store.setSeed(snapshot.seed);
  for (const { data } of await chunksOf(snapshot, 2000, range)) destination.store.load(data);
  await destination.checkpoint();
  expect(await destination.store.pinCheckpoint().digest(ALL_POSITIONS)).toEqual(await snapshot.digest(range));

  for (let start = range.start; start < range.end;) start = driver.store.deleteRange(0, { start, end: range.end }, 20);
  const kept = snapshot.keys.scan(0, ALL_POSITIONS, Infinity).keys.filter((key) => slotOf(key) > 8191);
  expect(scanAll(driver.store, 0)).toEqual(kept);
});

test('a snapshot holds its keys while they are overwritten, until it is released or left unclaimed', async () => {
  const disk = new SimDisk();
  const driver = await Driver.open(disk);
  await driver.fill(200, (index) => `first ${index}`.repeat(20));
  const snapshot = await driver.store.snapshot();
  for (let round = 0; round < 4; round++) await driver.fill(200, (index) => `later ${index}`.repeat(20));
  expect(snapshot.keys.get(0, 'key:7')?.body).toBe('first 7'.repeat(20));

  const restarted = await Driver.open(disk.crash());
  const reopened = restarted.store.reopenSnapshot(snapshot.at)!;
  restarted.clock.advance(INHERITED_PIN_MS);
  expect(reopened.keys.count(0)).toBe(200);
  reopened.release();
  expect(restarted.store.reopenSnapshot(snapshot.at)).toBeUndefined();
  await expect(reopened.read(START, POSITION_COUNT, 100)).rejects.toThrow('released');
});

test('a snapshot of an entry that is rolled back fails', async () => {
  const { store } = await Driver.open(new SimDisk());
  store.put(0, 'key', 0, 0, 'uncommitted');
  store.markApplied(1, 1);
  const outcome = expect(store.snapshot()).rejects.toThrow('rolled back');
  await store.rollBack();
  await outcome;
  expect(store.get(0, 'key')).toBeUndefined();
});

test('a malformed chunk is refused whole', async () => {
  const { snapshot, random } = await populated(7);
  const chunks = await chunksOf(snapshot, 600);
  const { store } = await Driver.open(new SimDisk());
  const flipped = Buffer.from(chunks[0].data);
  flipped[flipped.length - 5] ^= 1;
  expect(() => store.load(flipped)).toThrow('wrong checksum');

  let refused = 0;
  for (let round = 0; round < 600; round++) {
    const before = store.count(0);
    try {
      const records = random.mutate(random.pick(chunks).data.subarray(0, -4));
      store.load(new BinaryWriter().raw(records).uint32(crc32c(records)).view());
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      expect(store.count(0)).toBe(before);
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(200);
});
