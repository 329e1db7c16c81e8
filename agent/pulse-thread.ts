/** The second thread of `Pulse`. */
import { parentPort, workerData } from 'node:worker_threads';
import type { WebSocket } from 'ws';
import type { Cancel } from '../src/io/clock.ts';
import { pulseIntervalMs, type PulseOrders } from './pulse.ts';

/** A primary that has been busy for this long is taken to be stuck, and left to be replaced. */
const MAX_BUSY_MS = 5 * 60_000;
/** Of one core. Pulsing alone takes less; a command that waits mostly on cold reads takes more. */
const MIN_BUSY_SHARE = 0.03;

const turns: Int32Array = workerData;
const lines: Map<string, { socket?: WebSocket; cancel?: Cancel }> = new Map();
let timer: NodeJS.Timeout | undefined;
let previous = { turn: -1, cpuMs: 0 };
let stalledSinceMs: number | undefined;

parentPort?.on('message', (orders: PulseOrders) => {
  clearInterval(timer);
  timer = setInterval(() => look(orders), pulseIntervalMs(orders));
});

function look(orders: PulseOrders): void {
  const { user, system } = process.cpuUsage();
  const now = { turn: Atomics.load(turns, 0), cpuMs: (user + system) / 1000 };
  const computing = now.cpuMs - previous.cpuMs > pulseIntervalMs(orders) * MIN_BUSY_SHARE;
  stalledSinceMs = now.turn === previous.turn ? (stalledSinceMs ?? performance.now()) : undefined;
  previous = now;

  if (stalledSinceMs === undefined) hangUp();
  else if (computing && performance.now() - stalledSinceMs < MAX_BUSY_MS) void pulse(orders);
}

async function pulse({ cluster, name, credentials, addresses }: PulseOrders): Promise<void> {
  // Loaded on first use: most primaries never stall, and it would add to the memory of all.
  const { dial } = await import('../src/peer/dial.ts');
  for (const address of addresses) {
    const existing = lines.get(address);
    existing?.socket?.send('');
    if (existing !== undefined) continue;

    const line: { socket?: WebSocket; cancel?: Cancel } = {};
    const forget = (): unknown => lines.get(address) === line && lines.delete(address);
    lines.set(address, line);
    line.cancel = dial({ cluster, name, credentials: () => credentials }, address, 'pulse', {
      opened(socket) {
        line.socket = socket.on('close', forget);
        socket.send('');
      },
      failed: forget,
    });
  }
}

function hangUp(): void {
  for (const line of lines.values()) line.cancel?.();
  lines.clear();
}
