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
  const store = (page: number, index: number, length = VALUE_BYTES) => {
    const bytes = random.buffer(length);
    const extent = { offset: page * PAGE_BYTES + index * VALUE_BYTES, length, checksum: crc32c(bytes) };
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

test('a damaged value is left to be read by itself', () => {
  const { store, pages } = setUp();
  const { extent } = store(7, 0);
  store(7, 0);
  expect(pages.find(extent)).toBeUndefined();
});

test('a value may reach a little way into the next page', () => {
  const { store, pages } = setUp();
  const [near, far] = [store(7, 20), store(9, 20, 1000)];
  expect(pages.find(near.extent)?.view()).toEqual(near.bytes);
  expect(pages.find(far.extent)).toBeUndefined();
});

test("a value past the file's end is not found in the bytes of an evicted page", () => {
  const { store, pages } = setUp();
  const values = Array.from({ length: 256 }, (_, page) => store(page, 0));
  for (const { extent } of values) pages.find(extent);
  expect(pages.find({ ...values[0].extent, offset: 1000 * PAGE_BYTES })).toBeUndefined();
});
