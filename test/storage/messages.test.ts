import { isDiskFull, UnreadableFileError } from '../../src/io/disk.ts';
import { packError, unpackError } from '../../src/storage/background/messages.ts';
import { diskError } from '../support/sim-disk.ts';

const acrossThreads = (error: Error) => unpackError(structuredClone(packError(error)));

test('a full disk and a damaged file are still told apart after crossing from the worker', () => {
  expect(isDiskFull(acrossThreads(diskError('EDQUOT')))).toBe(true);
  const damage = new UnreadableFileError('/data/data', 'damaged', 'a block has the wrong checksum');
  expect(acrossThreads(damage)).toBeInstanceOf(UnreadableFileError);
  expect(acrossThreads(damage).message).toBe(damage.message);
});
