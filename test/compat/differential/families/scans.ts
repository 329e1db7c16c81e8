import type { Arguments, Dice, Step } from '../family.ts';
import { itemsOf, type Plain, unordered } from '../plain.ts';

export function pattern(dice: Dice) {
  const pieces = [
    '*',
    '*',
    '?',
    'm',
    '1',
    's',
    ':',
    '[0-3]',
    '[^m]',
    '[3-1l]',
    '\\1',
    '[',
    '[a-',
    '[]',
    '\\',
    '[\\]1]',
    '[\x00-\xff]',
  ];
  return dice.many(0, 4, () => dice.pick(...pieces)).join('');
}

/** Cursors differ between the servers, so a scan is compared only when it comes in one page. */
export function wholeScan(dice: Dice, start: Arguments, width: number, extra: Arguments = []): Arguments | Step {
  if (dice.random.chance(0.2)) {
    return {
      args: [
        start,
        dice.pick<Arguments>(
          ['x'],
          [' 0'],
          ['18446744073709551616'],
          [0, 'COUNT', 0],
          [0, 'COUNT', 'x'],
          [0, 'MATCH'],
          [0, 'junk', 1],
        ),
      ],
    };
  }
  return {
    args: [start, 0, 'COUNT', 1_000_000, dice.maybe('MATCH', pattern(dice)), extra],
    normalize: (reply) => [itemsOf(reply)[0], unordered(itemsOf(reply)[1], width)],
  };
}

/** Checks a random pick against all that could have been picked, by Redis's rule for the count. */
export function expectPicks(picks: Plain[], candidates: Plain[], count: number) {
  const allowed = new Set(candidates.map((candidate) => JSON.stringify(candidate)));
  const picked = picks.map((pick) => JSON.stringify(pick));
  expect(picked.filter((pick) => !allowed.has(pick))).toEqual([]);
  expect(picked).toHaveLength(count < 0 && allowed.size > 0 ? -count : Math.min(Math.abs(count), allowed.size));
  if (count > 0) expect(new Set(picked).size).toBe(picked.length);
}

/** A count for a random pick, or none. */
export function pickCount(dice: Dice) {
  return dice.pick(undefined, dice.int(-5, 5), dice.int(0, 700));
}

/** Counts that Redis refuses, so that the replies can be compared. */
export function badCount(dice: Dice) {
  return dice.pick<Arguments>(['x'], [''], ['-9223372036854775808'], [1, 'junk'], [1, 'WITHVALUES', 'junk']);
}
