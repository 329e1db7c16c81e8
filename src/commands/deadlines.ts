import { MAX_INT64, MIN_INT64 } from './arguments.ts';

/** The four ways to name a time, by the words that SET has for them. */
export type TimeForm = 'ex' | 'px' | 'exat' | 'pxat';

/** When a new deadline may replace the current one. */
export type Condition = 'nx' | 'xx' | 'gt' | 'lt';

export const FAR_DEADLINE_DIFFERENCE = 'A deadline past 2^53 - 1 ms (the year 287,396) is stored as that time.';

export function isTimeForm(keyword: string): keyword is TimeForm {
  return keyword === 'ex' || keyword === 'px' || keyword === 'exat' || keyword === 'pxat';
}

export function isCondition(keyword: string): keyword is Condition {
  return keyword === 'nx' || keyword === 'xx' || keyword === 'gt' || keyword === 'lt';
}

/** A time in milliseconds since 1970, or undefined if Redis's arithmetic would overflow. */
export function toDeadline(amount: bigint, form: TimeForm, now: number): number | undefined {
  const milliseconds = inSeconds(form) ? amount * 1000n : amount;
  const deadline = isRelative(form) ? milliseconds + BigInt(now) : milliseconds;
  if (milliseconds < MIN_INT64 || deadline > MAX_INT64) return undefined;
  return Math.min(Number(deadline), Number.MAX_SAFE_INTEGER);
}

/** The reverse of `toDeadline`. Redis rounds the seconds of a key to the nearest, and those of a field up. */
export function fromDeadline(deadline: number, form: TimeForm, now: number, round: (value: number) => number): number {
  const milliseconds = isRelative(form) ? Math.max(deadline - now, 0) : deadline;
  return inSeconds(form) ? round(milliseconds / 1000) : milliseconds;
}

/** `current` is 0 if there is no deadline, which counts as later than any. */
export function meetsCondition(condition: Condition, current: number, proposed: number): boolean {
  if (condition === 'nx' || condition === 'xx') return (current === 0) === (condition === 'nx');
  return condition === 'gt' ? proposed > (current || Infinity) : proposed < (current || Infinity);
}

/** The time argument in a command's syntax. */
export function timeSyntax(form: TimeForm): string {
  return (isRelative(form) ? '' : 'unix-time-') + unitName(form);
}

/** A time, for a command's summary. */
export function describeTime(form: TimeForm): string {
  return `in ${unitName(form)} ${isRelative(form) ? 'from now' : 'since 1970'}`;
}

function unitName(form: TimeForm): string {
  return inSeconds(form) ? 'seconds' : 'milliseconds';
}

function inSeconds(form: TimeForm): boolean {
  return form === 'ex' || form === 'exat';
}

function isRelative(form: TimeForm): boolean {
  return form === 'ex' || form === 'px';
}
