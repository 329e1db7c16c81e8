/** For this long after a heartbeat, a voter does not help to replace the primary that sent it. */
export const LEASE_PROMISE_MS = 300;
/** The primary relies on less than was promised, which allows for clocks whose rates differ by a tenth. */
export const LEASE_MS = LEASE_PROMISE_MS * 0.9;
/** How often a member sends heartbeats and looks at its timeouts. */
export const TICK_MS = 75;
/** How often a member reports to its controllers when nothing has changed. */
export const REPORT_MS = 300;
/** A primary holds writes for a planned change no longer than this, in case the controller has died. */
export const DRAIN_HOLD_MS = 2000;
/** A request for another primary that has not been granted by then has failed. */
export const REQUEST_TIMEOUT_MS = 15_000;
