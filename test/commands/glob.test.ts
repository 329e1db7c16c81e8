import { matchesGlob } from '../../src/commands/glob.ts';

describe('matchesGlob', () => {
  it.each([
    ['a*c?', 'abcbcd', true],
    ['a*c', 'abcd', false],
    ['[c-a]x', 'bx', true],
    ['[^a-c]', 'b', false],
    ['[\\]]', ']', true],
    ['\\*', 'a', false],
    ['a\\', 'a\\', true],
    ['[ab', 'b', true],
    ['[]', ']', false],
    ['*', '', true],
  ])('%s against %s is %s', (pattern, text, expected) => {
    expect(matchesGlob(pattern, text)).toBe(expected);
  });

  it('finishes on a pattern that would take backtracking for ever', () => {
    expect(matchesGlob(`${'a*'.repeat(5000)}b`, 'a'.repeat(20_000))).toBe(false);
  });
});
