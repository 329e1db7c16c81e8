import { ALL_POSITIONS, positionOf } from '../../src/storage/position.ts';
import { SimDisk } from '../support/sim-disk.ts';
import { chunksOf, Driver } from './harness.ts';

// A million keys with one hash tag have a few such pairs.
const [FIRST, SECOND] = ['{q}:387814', '{q}:1440874'];

test('keys that share a position stay apart, in memory, in deltas, in buckets and in a snapshot', async () => {
  const position = positionOf(FIRST, 0);
  expect(positionOf(SECOND, 0)).toBe(position);
  let disk = new SimDisk();
  let driver = await Driver.open(disk);
  const bodies = () => [FIRST, SECOND].map((key) => driver.store.get(0, key)?.body);
  const firstPage = () => driver.store.scan(0, { start: position, end: ALL_POSITIONS.end }, 1).keys.toSorted();
  const reopen = async () => {
    await driver.checkpoint();
    driver = await Driver.open((disk = disk.crash()));
  };

  driver.store.put(0, FIRST, 0, 0, 'one');
  await driver.fill(1000, () => 'filler', '{q}:filler:');
  driver.store.put(0, SECOND, 0, 0, 'two');
  expect([bodies(), firstPage()]).toEqual([['one', 'two'], [FIRST, SECOND].toSorted()]);
  await reopen();
  expect([bodies(), firstPage()]).toEqual([['one', 'two'], [FIRST, SECOND].toSorted()]);

  const copy = await Driver.open(new SimDisk());
  const chunks = await chunksOf(driver.store.pinCheckpoint(), 1, { start: position, end: position + 1 });
  for (const { data } of chunks) copy.store.load(data);
  expect([chunks.length, copy.store.count(0)]).toEqual([2, 2]);

  driver.store.delete(0, FIRST);
  await driver.fill(1000, () => 'rewritten', '{q}:filler:');
  await reopen();
  expect([bodies(), firstPage()]).toEqual([[undefined, 'two'], [SECOND]]);
});
