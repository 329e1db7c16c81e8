import type { Dice } from '../family.ts';
import type { Plain } from '../plain.ts';

/** Deadlines are whole steps apart, so that the moments between the two servers' clocks never decide anything. */
const STEP_SECONDS = 100_000;
const YEAR_2100_SECONDS = 4_102_444_800;

/** A time in one of SET's four forms: mostly far away, sometimes past or out of range. */
export function time(dice: Dice, form: string): number | string {
  if (dice.random.chance(0.08)) return dice.pick<number | string>(0, -1, '-9223372036854775808');
  if (form !== 'PXAT' && dice.random.chance(0.03)) return '9223372036854775807';
  const seconds = form.endsWith('AT') ? YEAR_2100_SECONDS + dice.int(0, 5) : dice.int(1, 9999) * STEP_SECONDS;
  return form.startsWith('P') ? seconds * 1000 + dice.pick(0, 499, 500) * Number(form === 'PXAT') : seconds;
}

/** Keeps the special answers, and of a time only its order of magnitude. */
export function roughly(reply: Plain) {
  return Number(reply) < 0 ? reply : Math.round(Math.log10(Number(reply)));
}
