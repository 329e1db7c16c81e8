import { crc32c } from '@node-rs/crc32';
import { DataFile } from '../../src/storage/disk/data-file.ts';
import { IndexCache } from '../../src/storage/disk/index-cache.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';

test('the cache gives each block its own bytes, lap after lap, and whatever reads fail', () => {
  const random = new Random(1);
  const data = new DataFile(new SimDisk());
  const blocks = Array.from({ length: 30 }, (_, index) => {
    const bytes = random.buffer(index === 0 ? 5000 : random.int(50, 900));
    const extent = { offset: 8192 * (index + 1), length: bytes.length, checksum: crc32c(bytes) };
    data.file.write(bytes, extent.offset);
    return { bytes, extent };
  });

  const cache = new IndexCache(data, 4000);
  let hits = 0;
  for (let round = 0; round < 2000; round++) {
    const { bytes, extent } = random.pick(blocks);
    if (random.chance(0.1)) expect(() => cache.read({ ...extent, checksum: 1 })).toThrow('wrong checksum');
    if (cache.find(extent) !== undefined) hits++;
    expect(cache.read(extent).equals(bytes)).toBe(true);
  }
  expect(hits).toBeGreaterThan(200);
  expect(cache.bytes).toBe(4000);
});
