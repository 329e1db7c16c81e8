import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { UserError } from '../user-error.ts';
import type { AgentProcess } from './agent-process.ts';
import { LOOPBACK } from './ports.ts';

/** While there is no primary, a client waits this long for one. Then any member takes it, and forwards or explains. */
const PRIMARY_WAIT_MS = 3000;
const MAX_WAITING_CLIENTS = 10_000;
const RETRY_MS = 100;

export interface Backends {
  primaries(): AgentProcess[];
  reachable(): AgentProcess[];
}

/**
 * Plays the cluster's Service. It never reads a connection: it passes the socket itself to a primary, so clients
 * pay for no extra hop.
 */
export class FrontDoor {
  private readonly server: Server = createServer({ pauseOnConnect: true }, (socket) => this.enqueue(socket));
  private readonly waiting: { readonly socket: Socket; readonly sinceMs: number }[] = [];
  private retry: NodeJS.Timeout | undefined;
  private turn: number = 0;

  constructor(private readonly backends: Backends) {}

  async open(port: number): Promise<void> {
    try {
      await once(this.server.listen({ port, host: LOOPBACK, backlog: 4096 }), 'listening');
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      const why = code === 'EADDRINUSE' ? 'something else listens there' : message;
      throw new UserError(`cannot listen on port ${port}: ${why}. Choose another with --port.`, { cause });
    }
  }

  /** Passes on as many waiting clients as can be. Call it when a backend may have become available. */
  dispatch(): void {
    clearTimeout(this.retry);
    while (this.waiting.length > 0) {
      const [{ socket, sinceMs }] = this.waiting;
      const primaries = this.backends.primaries();
      const isOverdue = primaries.length === 0 && performance.now() - sinceMs > PRIMARY_WAIT_MS;
      const candidates = isOverdue ? this.backends.reachable() : primaries;
      const available = candidates.filter((agent) => agent.available);

      if (available.length > 0) {
        available[this.turn++ % available.length].handOver(socket, () => this.enqueue(socket));
      } else if (isOverdue && candidates.length === 0) {
        socket.destroy();
      } else {
        this.retry = setTimeout(() => this.dispatch(), RETRY_MS);
        return;
      }
      this.waiting.shift();
    }
  }

  close(): void {
    clearTimeout(this.retry);
    this.server.close();
    for (const { socket } of this.waiting.splice(0)) socket.destroy();
  }

  private enqueue(socket: Socket): void {
    socket.on('error', () => socket.destroy());
    if (!this.server.listening || this.waiting.length >= MAX_WAITING_CLIENTS) socket.destroy();
    else this.waiting.push({ socket, sinceMs: performance.now() });
    this.dispatch();
  }
}
