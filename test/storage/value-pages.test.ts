import { crc32c } from '@node-rs/crc32';
import { DataFile } from '../../src/storage/disk/data-file.ts';
import { ValuePages } from '../../src/storage/disk/value-pages.ts';
import { PAGE_BYTES } from '../../src/storage/settings.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';

const VALUE_BYTES = 200;

function setUp() {
  const random = new Random(1);
  const data = new DataFile(new SimDisk());
  const store = (page: number, index: number) => {
    const bytes = random.buffer(VALUE_BYTES);
    const extent = { offset: page * PAGE_BYTES + index * VALUE_BYTES, length: VALUE_BYTES, checksum: crc32c(bytes) };
    data.file.write(bytes, extent.offset);
    return { bytes, extent };
  };
  return { random, store, pages: new ValuePages(data), reads: jest.spyOn(data.file, 'read') };
}

test('values that take turns among pages cost one read a page, wherever the pages lie', () => {
  const { store, pages, reads } = setUp();
  const numbers = [0, 1, 256, 512, 1024, 1025];
  for (const { bytes, extent } of [0, 1, 2].flatMap((index) => numbers.map((page) => store(page, index)))) {
    expect(pages.find(extent)?.view()).toEqual(bytes);
  }
  expect(reads).toHaveBeenCalledTimes(numbers.length);
});

test('each value gets its own bytes when there are more pages than room', () => {
  const { random, store, pages, reads } = setUp();
  const values = Array.from({ length: 400 }, (_, page) => store(page, 0));
  for (let round = 0; round < 2000; round++) {
    const { bytes, extent } = random.pick(values);
    expect(pages.find(extent)?.view().equals(bytes)).toBe(true);
  }
  expect(reads.mock.calls.length).toBeGreaterThan(values.length);
});

test('a page that was rewritten is read again', () => {
  const { store, pages } = setUp();
  pages.find(store(7, 0).extent);
  const { bytes, extent } = store(7, 0);
  expect(pages.find(extent)).toBeUndefined();
  expect(pages.find(extent)?.view()).toEqual(bytes);
});
