// A checksum cannot tell a cache that a page was reused: all values of one length that end in their own CRC-32C share one.
import { crc32c } from '@node-rs/crc32';
import { IndexCache } from '../../src/storage/disk/index-cache.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';
import { Driver, recordsOf } from './harness.ts';

function sealedValue(random: Random, length: number) {
  const bytes = random.buffer(length);
  bytes.writeUInt32LE(crc32c(bytes.subarray(0, -4)), length - 4);
  return bytes.toString('latin1');
}

test.each([1, 0.5])('long values reach snapshots and the disk when a share of %d is overwritten', async (share) => {
  const random = new Random(1);
  const disk = new SimDisk();
  const driver = await Driver.open(disk);
  const expected = new Map<string, string>();
  for (let round = 0; round < 8; round++) {
    for (let index = 0; index < 100; index++) {
      if (round > 0 && !random.chance(share)) continue;
      expected.set(`k${index}`, sealedValue(random, 200));
      driver.store.put(0, `k${index}`, 0, 0, expected.get(`k${index}`)!);
    }
    await driver.checkpoint();
    const snapshot = await driver.store.snapshot();
    expect(new Map((await recordsOf(snapshot, Infinity)).map(({ key, body }) => [key, body]))).toEqual(expected);
    snapshot.release();
  }
  const { store } = await Driver.open(disk.crash());
  expect(new Map([...expected.keys()].map((key) => [key, store.get(0, key)?.body]))).toEqual(expected);
});

test('the block that was searched last is not taken for a later one in its place', async () => {
  const random = new Random(1);
  const driver = await Driver.open(new SimDisk());
  for (let round = 0; round < 20; round++) {
    // The value changes every time, and is read back at every second, when it lies where it lay before.
    const value = sealedValue(random, 16);
    driver.store.clear(0);
    driver.store.put(0, 'key', 0, 0, value);
    await driver.checkpoint();
    await driver.store.rollBack();
    if (round % 2 === 0) expect(driver.store.get(0, 'key')?.body).toBe(value);
  }
});

test('a group index is read from the disk after each flush that wrote it, even if the cache has its like', async () => {
  const driver = await Driver.open(new SimDisk());
  const reads = jest.spyOn(IndexCache.prototype, 'read');
  const finds = jest.spyOn(IndexCache.prototype, 'find');
  for (let round = 0; round < 10; round++) {
    driver.store.clear(0);
    await driver.fill(1, () => 'the same');
    driver.store.peek(0, `absent:${round}`);
  }
  const offsets = reads.mock.calls.map(([{ offset }]) => offset);
  expect(new Set(offsets).size).toBeLessThan(offsets.length);
  expect(finds.mock.results.filter(({ value }) => value !== undefined)).toEqual([]);
  jest.restoreAllMocks();
});

test('a group that returns to its old place, two flushes later, has its due keys found', async () => {
  const driver = await Driver.open(new SimDisk());
  const put = (expiresAt: number) => driver.store.put(0, 'key', 0, expiresAt, 'value');
  for (let round = 0; round < 10; round++) {
    put(1000);
    await driver.checkpoint();
    expect(driver.store.due(2000, 10)).toEqual([{ space: 0, key: 'key' }]);
    put(0);
    expect(driver.store.due(2000, 10)).toEqual([]);
    await driver.checkpoint();
  }
});
