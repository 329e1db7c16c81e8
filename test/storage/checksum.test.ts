import { crc32c } from '@node-rs/crc32';
import { checksumOf } from '../../src/storage/disk/checksum.ts';
import { Random } from '../support/random.ts';

test('a range of any length has the CRC-32C that the library gives', () => {
  const buffer = new Random(1).buffer(310);
  const ends = Array.from({ length: 300 }, (_, length) => 3 + length);
  expect(ends.map((end) => checksumOf(buffer, 3, end))).toEqual(ends.map((end) => crc32c(buffer.subarray(3, end))));
});
