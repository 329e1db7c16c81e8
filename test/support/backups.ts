import { setTimeout as sleep } from 'node:timers/promises';
import type { Repository } from '../../src/backup/repository.ts';
import { latestMoment } from '../../src/backup/restore/plan.ts';
import { waitFor } from './wait.ts';

/** A time after every write so far, and before any that follows. */
export async function noteMoment() {
  await sleep(2);
  const time = new Date().toISOString();
  await sleep(2);
  return time;
}

export function archivedThrough(open: () => Promise<Repository>, time: string) {
  return waitFor(
    `the archive to reach ${time}`,
    async () => {
      const repository = await open();
      return latestMoment(await repository.heads(), await repository.bases()) >= Date.parse(time);
    },
    90_000,
    500,
  );
}
