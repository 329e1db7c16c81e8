import { Compressor, Decompressor, FIRST_DICTIONARY } from '../../src/storage/disk/codec.ts';
import { trainDictionary } from '../../src/storage/dictionaries/training.ts';
import { Span } from '../../src/storage/in-place.ts';
import { Random } from '../support/random.ts';
import { userJson } from './harness.ts';

const random = new Random(1);
const samplesOf = (make: () => string, count: number) =>
  Array.from({ length: count }, () => Buffer.from(make(), 'latin1'));

test.each([
  ['JSON', () => userJson(random)],
  ['digits', () => Array.from({ length: 80 }, () => random.int(0, 9)).join('')],
  ['one repeated byte', () => 'x'.repeat(100)],
  ['mostly zeros', () => Array.from({ length: 90 }, () => (random.chance(0.9) ? '\0' : '\xff')).join('')],
  ['random bytes', () => random.bytes(100)],
  ['single bytes', () => random.bytes(1)],
  ['values that begin like a dictionary', () => `\x37\xa4\x30\xec${random.bytes(70)}`],
])('a dictionary trained on %s restores those values, and any others', (_, make) => {
  const dictionary = trainDictionary(samplesOf(make, 48));
  const compressor = new Compressor(dictionary);
  const strangers = [
    Buffer.from(Array.from({ length: 512 }, (_, index) => index)),
    Buffer.alloc(8000, 'ab'),
    random.buffer(9),
  ];
  for (const value of [...samplesOf(make, 20), ...strangers]) {
    const stored = new Span().cover(Buffer.from(compressor.compress(value).view()));
    expect(new Decompressor().decompress(stored, FIRST_DICTIONARY, [dictionary]).equals(value)).toBe(true);
  }
});

test('the tables compress what no sample can match', () => {
  const token = () => random.buffer(40).toString('hex');
  const compressor = new Compressor(trainDictionary(samplesOf(token, 300)));
  expect(compressor.compress(Buffer.from(token())).length).toBeLessThan(62);
});
