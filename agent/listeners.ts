import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { LiveFile } from './live-file.ts';
import { type Logger, rareWarning } from './log.ts';
import type { Certificate } from './secrets.ts';

const BACKLOG = 4096;
const KEEP_ALIVE_MS = 60_000;
const TLS_HANDSHAKE_TIMEOUT_MS = 10_000;
/** Each costs tens of kilobytes. Beyond this many, the oldest is dropped. */
const MAX_TLS_HANDSHAKES = 1024;

export class CannotListenError extends Error {}

type Accept = (socket: Socket) => void;

/** The agent's TCP ports. */
export class Listeners {
  private readonly servers: Server[] = [];
  private readonly handshaking: Set<TLSSocket> = new Set();
  private readonly warnOfTls: (fields: object) => void;

  constructor(
    private readonly host: string,
    private readonly certificate: LiveFile<Certificate> | undefined,
    private readonly log: Logger,
  ) {
    this.warnOfTls = rareWarning(log, "a client's TLS handshake failed");
  }

  async listen(port: number, accept: Accept): Promise<Server> {
    const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS }, accept);
    try {
      await once(server.listen({ host: this.host, port, backlog: BACKLOG }), 'listening');
    } catch (cause) {
      throw new CannotListenError(`cannot listen on port ${port}: ${(cause as Error).message}`, { cause });
    }
    const warn = rareWarning(this.log, 'could not accept a connection');
    return server.on('error', (error) => warn({ port, reason: error.message }));
  }

  /** As `listen`, with TLS if the agent has a certificate for clients. */
  async listenForClients(port: number, accept: Accept): Promise<void> {
    this.servers.push(await this.listen(port, (socket) => this.secure(socket, accept)));
  }

  /** Takes the connections that a parent process accepted. Each message asks it for the next. */
  takeFromParent(accept: Accept): void {
    const askForNext = (): unknown => process.connected && process.send?.('ready');
    process.on('message', (_message, socket) => {
      askForNext();
      if (socket) this.secure((socket as Socket).setNoDelay(true), accept);
    });
    askForNext();
  }

  closeClientPorts(): void {
    for (const server of this.servers.splice(0)) server.close();
  }

  private secure(socket: Socket, accept: Accept): void {
    if (this.certificate === undefined) return accept(socket);

    const secured = new TLSSocket(socket, { isServer: true, secureContext: this.certificate.current.context });
    const deadline = setTimeout(() => secured.destroy(), TLS_HANDSHAKE_TIMEOUT_MS);
    const failed = (error: Error): void => {
      this.warnOfTls({ from: socket.remoteAddress, reason: (error as NodeJS.ErrnoException).code ?? error.message });
      secured.destroy();
    };
    const settled = (): void => {
      clearTimeout(deadline);
      this.handshaking.delete(secured);
    };
    secured.on('error', failed).once('close', settled);
    secured.once('secure', () => {
      settled();
      accept(secured.off('error', failed));
    });

    this.handshaking.add(secured);
    if (this.handshaking.size <= MAX_TLS_HANDSHAKES) return;
    const [oldest] = this.handshaking;
    this.handshaking.delete(oldest.destroy());
  }
}
