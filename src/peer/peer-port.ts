import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { createServer as createTlsServer, type Server as TlsServer, TLSSocket } from 'node:tls';
import { type WebSocket, WebSocketServer } from 'ws';
import { authenticate, HANDSHAKE_TIMEOUT_MS, handshakeContext } from './authenticate.ts';
import { type Channel, channelAt, MAX_MESSAGE_BYTES } from './channel.ts';
import type { PeerIdentity, PeerTls } from './credentials.ts';
import { listenerHandshake, type ProvenPeer } from './handshake.ts';

/** Beyond this many connections that have proved nothing, the oldest is dropped, so that a flood shuts no peer out. */
export const MAX_ANONYMOUS_CONNECTIONS = 512;
const MAX_HEADER_BYTES = 4096;
const IDLE_TIMEOUT_MS = 60_000;
const TLS_HANDSHAKE_RECORD = 0x16;

export interface ChannelHandler {
  readonly admitsFollowers: boolean;
  accept(socket: WebSocket, peer: ProvenPeer, transport: Duplex): void;
}

export interface PeerPortOptions {
  readonly self: PeerIdentity;
  readonly channels: Partial<Record<Channel, ChannelHandler>>;
  /** Answers whatever is not a WebSocket. */
  readonly http: RequestListener;
  onRefused(remoteAddress: string | undefined, reason: string): void;
}

/**
 * Serves a member's HTTP port. TLS and plain HTTP share it, so probes and scrapes need no certificate even when
 * peers do.
 */
export class PeerPort {
  private readonly http: Server;
  private readonly anonymous: Map<string, Socket> = new Map();
  private secure: { readonly tls: PeerTls; readonly server: TlsServer } | undefined;

  constructor(private readonly options: PeerPortOptions) {
    this.http = createServer({ maxHeaderSize: MAX_HEADER_BYTES }, options.http);
    this.http.timeout = IDLE_TIMEOUT_MS;
    this.http.on('upgrade', (request, transport, head) => this.upgrade(request, transport, head));
  }

  accept(socket: Socket): void {
    this.trackAnonymous(socket);
    socket.on('error', () => socket.destroy());
    const deadline = setTimeout(() => socket.destroy(), HANDSHAKE_TIMEOUT_MS).unref();
    socket.once('data', (first: Buffer) => {
      clearTimeout(deadline);
      socket.pause().unshift(first);
      if (first[0] === TLS_HANDSHAKE_RECORD) return this.acceptTls(socket);
      this.http.emit('connection', socket);
      socket.resume();
    });
  }

  private trackAnonymous(socket: Socket): void {
    const key = remoteOf(socket);
    this.anonymous.set(key, socket);
    socket.once('close', () => this.anonymous.get(key) === socket && this.anonymous.delete(key));
    if (this.anonymous.size <= MAX_ANONYMOUS_CONNECTIONS) return;
    const [[oldestKey, oldest]] = this.anonymous;
    this.anonymous.delete(oldestKey);
    oldest.destroy();
  }

  private acceptTls(socket: Socket): void {
    const { tls } = this.options.self.credentials();
    if (tls === undefined) {
      this.options.onRefused(socket.remoteAddress, 'it uses TLS, and this member has no peer certificate');
      socket.destroy();
      return;
    }
    if (this.secure?.tls !== tls) this.secure = { tls, server: this.createTlsServer(tls) };
    this.secure.server.emit('connection', socket);
  }

  private createTlsServer(tls: PeerTls): TlsServer {
    const options = { ...tls, requestCert: true, rejectUnauthorized: true, handshakeTimeout: HANDSHAKE_TIMEOUT_MS };
    return createTlsServer(options, (secured) => this.http.emit('connection', secured)).on(
      'tlsClientError',
      (error, secured) => {
        this.options.onRefused(secured.remoteAddress, `TLS failed: ${secured.authorizationError ?? error.message}`);
        secured.destroy();
      },
    );
  }

  private upgrade(request: IncomingMessage, transport: Duplex, head: Buffer): void {
    const { self, channels, onRefused } = this.options;
    const { remoteAddress } = request.socket;
    const channel = channelAt(request.url);
    const handler = channel && channels[channel];
    if (channel === undefined || handler === undefined) return refuseUpgrade(transport, '404 Not Found');
    if (self.credentials().tls !== undefined && !(transport instanceof TLSSocket)) {
      onRefused(remoteAddress, 'it does not use TLS');
      return refuseUpgrade(transport, '426 Upgrade Required');
    }

    const upgrader = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      maxPayload: MAX_MESSAGE_BYTES[channel],
    });
    upgrader.handleUpgrade(request, transport, head, (socket) => {
      const handshake = listenerHandshake(self, handshakeContext(channel, transport), handler.admitsFollowers);
      authenticate(socket, transport, handshake, {
        opened: (peer) => {
          this.anonymous.delete(remoteOf(request.socket));
          handler.accept(socket, peer, transport);
        },
        failed: (error) => onRefused(remoteAddress, error.message),
      });
    });
  }
}

/** The same for a TLS socket as for the TCP socket under it. */
function remoteOf(socket: Socket): string {
  return `${socket.remoteAddress} ${socket.remotePort}`;
}

function refuseUpgrade(transport: Duplex, status: string): void {
  transport.on('error', () => transport.destroy());
  transport.end(`HTTP/1.1 ${status}\r\nConnection: close\r\n\r\n`, () => transport.destroy());
}
