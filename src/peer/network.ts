import type { WebSocket } from 'ws';
import type { Cancel } from '../io/clock.ts';
import type { Link, LinkListener, Network } from '../replication/link.ts';
import type { PeerIdentity } from './credentials.ts';
import { dial } from './dial.ts';

/** How long a closed link may go on delivering what was sent before. */
const LINGER_MS = 2000;

/** Links over authenticated WebSockets. An address is the `host:port` of a member's HTTP port. */
export function peerNetwork(self: PeerIdentity, channel: 'replication' | 'control' | 'move' | 'shards'): Network {
  return {
    dial(address: string, listener: LinkListener): Link {
      const link = new SocketLink(listener);
      link.cancelDial = dial(self, address, channel, {
        opened: (socket) => link.attach(socket),
        failed: (error) => link.broke(error.message),
      });
      return link;
    },
  };
}

/** Offers an accepted WebSocket to `accept` as a link. */
export function acceptLink(socket: WebSocket, accept: (link: Link) => LinkListener): void {
  const link = new SocketLink(undefined);
  link.attach(socket);
  link.listener = accept(link);
}

class SocketLink implements Link {
  cancelDial: Cancel | undefined;
  private socket: WebSocket | undefined;
  private queued: Buffer[] = [];
  private closed: boolean = false;

  constructor(public listener: LinkListener | undefined) {}

  send(frame: Buffer): void {
    if (this.closed) return;
    if (this.socket === undefined) this.queued.push(frame);
    else this.socket.send(frame);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    if (this.socket !== undefined) linger(this.socket);
    else if (this.queued.length === 0) this.cancelDial?.();
  }

  attach(socket: WebSocket): void {
    this.socket = socket;
    socket.on('message', (frame: Buffer) => this.closed || this.listener?.onFrame(frame));
    socket.on('error', (error) => this.broke(error.message));
    socket.on('close', () => this.broke('the connection closed'));
    for (const frame of this.queued.splice(0)) socket.send(frame);
    if (this.closed) linger(socket);
  }

  broke(reason: string): void {
    if (this.closed) return;
    this.closed = true;
    this.socket?.terminate();
    this.listener?.onClose(reason);
  }
}

function linger(socket: WebSocket): void {
  socket.close();
  setTimeout(() => socket.terminate(), LINGER_MS).unref();
}
