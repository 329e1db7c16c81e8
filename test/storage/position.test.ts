import { POSITIONS_PER_SLOT, positionOf, slotAt, slotOf } from '../../src/storage/position.ts';

test.each([
  ['123456789', 0x31c3],
  ['foo', 12_182],
  ['', 0],
])('%j has the slot that Redis Cluster gives it', (key, slot) => {
  expect(slotOf(key)).toBe(slot);
  expect(slotAt(positionOf(key, 42))).toBe(slot);
});

test('only the first hash tag counts, and only if it is not empty', () => {
  expect(slotOf('a{foo}b{bar}')).toBe(slotOf('foo'));
  expect(slotOf('a{{foo}}')).toBe(slotOf('{foo'));
  expect(slotOf('a{}{foo}')).not.toBe(slotOf('foo'));
});

test('keys with one tag spread evenly over their slot, in an order that the seed decides', () => {
  const keys = Array.from({ length: 8000 }, (_, index) => `{queue}:${index}`);
  const eighths = Array.from({ length: 8 }, () => 0);
  for (const key of keys) eighths[Math.floor(((positionOf(key, 1) % POSITIONS_PER_SLOT) / POSITIONS_PER_SLOT) * 8)]++;
  expect(Math.min(...eighths)).toBeGreaterThan(880);
  expect(keys.filter((key) => positionOf(key, 1) === positionOf(key, 2 ** 40 + 1))).toEqual([]);
});

test.each(['plain', 'a{tag}b', 'open{only', '{}', '}{', ''])('%j has the same position inside a longer text', (key) => {
  expect(positionOf(`{x${key}y}`, 42, 2, 2 + key.length)).toBe(positionOf(key, 42));
});
