import type { ReplicationSettings } from './settings.ts';

/** For this long after a heartbeat, a voter does not help to replace the primary that sent it. */
export const LEASE_PROMISE_MS = 300;
/** The primary relies on less than was promised, which allows for clocks whose rates differ by a tenth. */
export const LEASE_MS = LEASE_PROMISE_MS * 0.9;
/** How often a member looks at its timeouts, and a busy primary sends heartbeats. */
export const TICK_MS = 75;
/** A primary that has served nothing for this long lets its lease lapse, and sends heartbeats only as a sign of life. */
export const IDLE_AFTER_MS = 1000;
/** A primary holds writes for a planned change no longer than this, in case the controller has died. */
export const HANDOVER_HOLD_MS = 2000;
/** A request for another primary that has not been granted by then has failed. */
export const REQUEST_TIMEOUT_MS = 15_000;

/** The most time between an idle primary's heartbeats. It never exceeds what the least patient replica waits. */
export function idleBeatMs({ downAfterMs, durability, maxLagMs }: ReplicationSettings): number {
  return Math.min(5 * TICK_MS, downAfterMs / 5, durability === 'async' ? maxLagMs / 3 : Infinity);
}

/** The most time between a member's reports to its controllers. What they act on is reported at once. */
export function reportMs({ downAfterMs }: ReplicationSettings): number {
  return Math.min(8 * TICK_MS, downAfterMs / 2);
}
