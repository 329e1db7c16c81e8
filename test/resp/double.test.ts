import { formatDouble, formatSignificant } from '../../src/resp/double.ts';

describe('formatDouble', () => {
  it.each([
    [-0, '-0'],
    [1.5, '1.5'],
    [0.1, '0.10000000000000001'],
    [0.0001, '0.0001'],
    [-0.00001, '-1.0000000000000001e-05'],
    [1e16, '10000000000000000'],
    [1e17, '1e+17'],
    [5e-324, '4.9406564584124654e-324'],
    [-Infinity, '-inf'],
  ])('prints %d as %s', (value, text) => {
    expect(formatDouble(value)).toBe(text);
  });

  it('rounds an exact tie to the even digit', () => {
    expect([0.125, 0.375].map((value) => formatSignificant(value, 2))).toEqual(['0.12', '0.38']);
  });
});
