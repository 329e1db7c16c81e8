import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `probe` returns something truthy without throwing, and returns that. */
export async function waitFor<T>(what: string, probe: () => T | Promise<T>, timeoutMs = 60_000, everyMs = 25) {
  const deadline = performance.now() + timeoutMs;
  for (let cause: unknown; ; await sleep(everyMs)) {
    try {
      const value = await probe();
      if (value) return value as NonNullable<T>;
    } catch (error) {
      cause = error;
    }
    if (performance.now() > deadline) {
      throw new Error(`Waited ${timeoutMs} ms for ${what}${cause ? `; last error: ${cause}` : ''}`, { cause });
    }
  }
}
