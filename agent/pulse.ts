import { Worker } from 'node:worker_threads';
import type { Credentials } from '../src/peer/credentials.ts';

/** How often the main thread shows that it runs, and the pulse thread looks. Well inside the least `downAfterMs`. */
export const PULSE_INTERVAL_MS = 125;

/** Who is pulsing, and to whom. */
export interface PulseOrders {
  readonly cluster: string;
  readonly name: string;
  readonly credentials: Credentials;
  readonly addresses: readonly string[];
}

/**
 * Keeps a primary from looking dead while one command has its thread. A second thread notices that the first is
 * stalled but computing, and says so to the replicas. A frozen process has no second thread either, and one that
 * hangs on its disk computes nothing, so both still fall silent.
 */
export class Pulse {
  private readonly turns: Int32Array = new Int32Array(new SharedArrayBuffer(4));
  private running: { readonly worker: Worker; readonly timer: NodeJS.Timeout } | undefined;
  private given: string | undefined;

  constructor(private readonly onError: (error: Error) => void) {}

  /** With no addresses, as on a replica, there is no thread. */
  direct(orders: PulseOrders): void {
    const text = JSON.stringify(orders);
    if (text === this.given) return;
    this.given = text;

    if (orders.addresses.length === 0) return this.stop();
    this.running ??= this.start();
    this.running.worker.postMessage(orders);
  }

  private start(): { worker: Worker; timer: NodeJS.Timeout } {
    const worker = new Worker(new URL('pulse-thread.js', import.meta.url), {
      workerData: this.turns,
      resourceLimits: { maxYoungGenerationSizeMb: 1 },
    });
    worker.on('error', this.onError).unref();
    return { worker, timer: setInterval(() => Atomics.add(this.turns, 0, 1), PULSE_INTERVAL_MS).unref() };
  }

  private stop(): void {
    clearInterval(this.running?.timer);
    void this.running?.worker.terminate();
    this.running = undefined;
  }
}
