import { parseSchedule } from '../spec/backup.ts';
import { type Base, type Head, MAX_CLOCK_SKEW_MS, stamp } from './layout.ts';

const SCHEDULED = 'scheduled-';

export interface DueBase {
  readonly name: string;
  /** Since when the timeline has been waiting for a base. It may be in the future. */
  readonly sinceMs: number;
}

/** The next base that a timeline needs. Shards name a scheduled one alike, so together they make one backup. */
export function nextBase(schedule: string, head: Head, bases: readonly Base[], nowMs: number): DueBase {
  const own = bases.filter(({ timeline }) => timeline === head.id);
  if (own.length === 0) {
    return {
      name: head.cause === 'start' ? 'initial' : `after-${head.cause}-${stamp(head.startedAtMs)}-${head.id}`,
      sinceMs: head.startedAtMs,
    };
  }

  const cron = parseSchedule(schedule);
  const scheduled = own.filter(({ name }) => name.startsWith(SCHEDULED));
  const lastMs = Math.max(
    head.startedAtMs,
    ...scheduled.map(({ name, timeMs }) => Math.min(timeOfName(name) || timeMs, timeMs + MAX_CLOCK_SKEW_MS)),
  );
  const sinceMs = cron.nextRun(new Date(lastMs))?.getTime() ?? Infinity;
  // Of the times that were missed, only the last is made up for.
  const [latest] = cron.previousRuns(1, new Date(nowMs + 1000));
  return { name: SCHEDULED + stamp(Math.max(Math.min(sinceMs, nowMs), latest?.getTime() ?? 0)), sinceMs };
}

function timeOfName(name: string): number {
  return Date.parse(name.replace(/^scheduled-(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)$/, '$1-$2-$3T$4:$5:$6Z'));
}
