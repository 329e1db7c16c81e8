export type Cancel = () => void;

/** Time, for code that also runs in the simulator. */
export interface Clock {
  /** Milliseconds from an arbitrary start, never going back. Leases and timeouts use this. */
  monotonicMs(): number;
  /** Milliseconds since 1970. It may jump, so safety never rests on it. */
  wallMs(): number;
  after(delayMs: number, action: () => void): Cancel;
  /** Runs `action` once the input that is ready now has been handled, so that work can be batched. */
  soon(action: () => void): void;
}

export const systemClock: Clock = {
  monotonicMs: (): number => performance.now(),
  wallMs: (): number => Date.now(),
  after(delayMs: number, action: () => void): Cancel {
    const timer = setTimeout(action, delayMs);
    return (): void => clearTimeout(timer);
  },
  soon(action: () => void): void {
    setImmediate(action);
  },
};

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve));
}
