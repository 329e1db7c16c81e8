import { CHECKPOINT_INTERVAL_MS } from '../../src/storage/checkpointer.ts';
import { ALL_POSITIONS, POSITION_COUNT, rangeOfSlots } from '../../src/storage/position.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';
import { Driver, scanAll, settle } from './harness.ts';

describe('a store of many groups', () => {
  const KEYS = 9000;
  const prefix = 'a-long-prefix-so-that-few-keys-fill-many-buckets:';
  const random = new Random(1);
  const valueOf = (index: number) => `${index} ${random.bytes(190)}`;
  let disk = new SimDisk();
  let driver: Driver;

  beforeAll(async () => {
    driver = await Driver.open(disk);
    await driver.fill(KEYS, valueOf, prefix);
  });

  test('stays near the size of its data, and inside its memory budget, as keys are overwritten', async () => {
    for (let write = 0; write < 1.5 * KEYS; write++) {
      const index = random.int(0, KEYS - 1);
      driver.store.put(0, prefix + index, 0, 0, valueOf(index));
      driver.commit();
      if (driver.store.congested) await settle();
    }
    await driver.checkpoint();
    expect(driver.store.stats().fileBytes).toBeLessThan(2.5 * KEYS * 250);
    expect(driver.store.stats().memoryBytes).toBeLessThan(1 << 20);
    for (let index = 0; index < KEYS; index += 7)
      expect(driver.store.get(0, prefix + index)?.body).toMatch(`${index} `);
  });

  test('scans in position order, scrubs in steps, and estimates the size of a range', async () => {
    const { store } = driver;
    const positions = scanAll(store, 0, 500).map((key) => store.positionOf(key));
    expect(new Set(positions).size).toBe(KEYS);
    expect(positions).toEqual(positions.toSorted((a, b) => a - b));

    const steps = [await store.scrub(0, 1)];
    while (steps.at(-1)!.next < POSITION_COUNT) steps.push(await store.scrub(steps.at(-1)!.next, 1));
    expect(steps.length).toBeGreaterThan(3);
    expect(steps.reduce((sum, step) => sum + step.bytes, 0)).toBeGreaterThan(KEYS * 240);

    expect(store.sizeOf(ALL_POSITIONS).keyCount).toBe(KEYS);
    expect(store.sizeOf(rangeOfSlots(0, 4095)).keyCount / KEYS).toBeCloseTo(0.25, 1);
  });

  test('loads keys without blocking while reads are slow, and in place once they are not', async () => {
    driver = await Driver.open((disk = disk.crash()));
    const { store, clock } = driver;
    let readMs = 0.5;
    clock.monotonicMs = () => (clock.nowMs += readMs);
    let laterReads = 0;
    disk.beforeRead = () => void laterReads++;
    const waitsFor = async (index: number) => {
      const pending = store.prefetch(0, prefix + index);
      await pending;
      expect(store.get(0, prefix + index)?.body).toMatch(`${index} `);
      return pending !== undefined;
    };

    expect(await waitsFor(0)).toBe(false);
    await waitsFor(1);
    expect(await waitsFor(2)).toBe(true);
    expect(laterReads).toBeGreaterThanOrEqual(2);

    readMs = 0;
    for (let index = 100; index < 200; index++) await waitsFor(index);
    expect(await waitsFor(200)).toBe(false);
  });

  test('finds keys that come back to a range whose groups had all gone', async () => {
    const { store } = driver;
    const range = rangeOfSlots(0, 14_000);
    const { keys } = store.scan(0, range, Infinity);
    store.deleteRange(0, range, Infinity);
    await driver.checkpoint();
    for (const key of keys) store.put(0, key, 0, 0, 'back');
    await driver.checkpoint();

    driver = await Driver.open((disk = disk.crash()));
    expect(keys.filter((key) => driver.store.get(0, key)?.body !== 'back')).toEqual([]);
  });

  test('gives its space back by itself after a clear', async () => {
    driver.store.clear(0);
    driver.commit();
    for (let round = 0; round < 2; round++) {
      driver.clock.advance(CHECKPOINT_INTERVAL_MS);
      await settle();
    }
    expect(disk.usedBytes).toBeLessThan(10_000);
  });
});

test('an empty store takes no space', async () => {
  const disk = new SimDisk();
  await (await Driver.open(disk)).store.close();
  expect(disk.usedBytes).toBe(0);
});

test('the seed cannot change under keys', async () => {
  const { store } = await Driver.open(new SimDisk());
  store.setSeed(5);
  store.put(0, 'key', 0, 0, 'value');
  store.setSeed(5);
  expect(() => store.setSeed(6)).toThrow('cannot change');
});

// A string holds 512 MiB at most. Past that, the group could never be scanned or rewritten again.
test("a group's long keys are never joined into one string", async () => {
  const keyBytes = 20_000;
  const driver = await Driver.open(new SimDisk());
  await driver.fill(1000, () => 'short');
  await driver.fill(8, () => 'long', 'k'.repeat(keyBytes));

  const slice = jest.spyOn(Buffer.prototype, 'latin1Slice');
  expect(scanAll(driver.store, 0, Infinity)).toHaveLength(1008);
  const longest = Math.max(...slice.mock.results.map(({ value }) => value.length));
  slice.mockRestore();
  expect(longest).toBeLessThan(2 * keyBytes);
});
