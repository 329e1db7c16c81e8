import { Worker } from 'node:worker_threads';
import type { Credentials } from '../src/peer/credentials.ts';

/** How many times within `downAfterMs` the main thread shows that it runs, and the pulse thread looks. */
const LOOKS_PER_TIMEOUT = 8;
const MAX_INTERVAL_MS = 1000;

/** Who is pulsing, and to whom. */
export interface PulseOrders {
  readonly cluster: string;
  readonly name: string;
  readonly credentials: Credentials;
  readonly addresses: readonly string[];
  readonly downAfterMs: number;
}

export function pulseIntervalMs({ downAfterMs }: PulseOrders): number {
  return Math.min(downAfterMs / LOOKS_PER_TIMEOUT, MAX_INTERVAL_MS);
}

/**
 * Keeps a primary from looking dead while one command has its thread. A second thread notices that the first is
 * stalled but computing, and says so to the replicas. A frozen process has no second thread either, and one that
 * hangs on its disk computes nothing, so both still fall silent.
 */
export class Pulse {
  private readonly turns: Int32Array = new Int32Array(new SharedArrayBuffer(4));
  private worker: Worker | undefined;
  private timer: NodeJS.Timeout | undefined;
  private given: string | undefined;

  constructor(private readonly onError: (error: Error) => void) {}

  /** With no addresses, as on a replica, there is no thread. */
  direct(orders: PulseOrders): void {
    const text = JSON.stringify(orders);
    if (text === this.given) return;
    this.given = text;

    clearInterval(this.timer);
    if (orders.addresses.length === 0) {
      void this.worker?.terminate();
      this.worker = undefined;
      return;
    }
    // Sooner than the looks, so that a timer that is a little late is not taken for a stall.
    this.timer = setInterval(() => Atomics.add(this.turns, 0, 1), pulseIntervalMs(orders) * 0.75).unref();
    this.worker ??= this.startWorker();
    this.worker.postMessage(orders);
  }

  private startWorker(): Worker {
    const resourceLimits = { maxYoungGenerationSizeMb: 1 };
    const worker = new Worker(new URL('pulse-thread.js', import.meta.url), { workerData: this.turns, resourceLimits });
    worker.on('error', this.onError).unref();
    return worker;
  }
}
