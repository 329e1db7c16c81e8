import { printSum, toLongDouble } from '../../src/commands/long-double.ts';

describe('long double arithmetic', () => {
  it.each([
    ['0.1', '0.2', '0.3'],
    ['10.50', '0.1', '10.6'],
    ['1000', '0.1', '1000.09999999999999998'],
    ['5.0e3', '2.0e2', '5200'],
    ['18446744073709551614', '1', '18446744073709551615'],
    ['18446744073709551616', '1', '18446744073709551616'],
    ['0x10', '-0x.8', '15.5'],
    ['0', '-1e-30', '0'],
  ])('%s + %s prints as %s', (a, b, sum) => {
    expect(printSum(toLongDouble(a)!, toLongDouble(b)!)).toBe(sum);
  });

  it.each(['', ' 1', '1 ', 'nan', '.', '0x', '1e', '1e4933', '1e-4960', '1e99999999999', '1'.repeat(6000)])(
    'refuses bad text %#',
    (text) => {
      expect(toLongDouble(text)).toBeUndefined();
    },
  );
});
