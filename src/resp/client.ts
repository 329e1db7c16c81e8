import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { fromText, toText, type Bytes } from '../io/bytes.ts';
import { encodeRequest } from './encoder.ts';
import { ReplyDecoder } from './reply-decoder.ts';
import { Aggregate, ReplyError, type Reply } from './reply.ts';

const CONNECT_TIMEOUT_MS = 5000;

export interface ConnectOptions {
  readonly host: string;
  readonly port: number;
  readonly tls?: ConnectionOptions;
  readonly username?: string;
  readonly password?: string;
  /** For the connection and its AUTH. */
  readonly timeoutMs?: number;
}

/** The server answered with an error. */
export class CommandError extends Error {}

interface Waiter {
  resolve(reply: Reply): void;
  reject(error: Error): void;
}

/** A pipelining client for one connection. It never reconnects or resends, so each command runs at most once. */
export class RespClient {
  /** Given RESP3 pushes, and replies that no request was waiting for. */
  onPush: ((reply: Reply) => void) | undefined;
  readonly closed: Promise<void>;
  private readonly decoder: ReplyDecoder = new ReplyDecoder();
  private readonly waiters: Waiter[] = [];
  private answered: number = 0;
  private unsent: Bytes = '';
  private failure: Error | undefined;

  constructor(private readonly stream: Duplex) {
    stream.on('data', (chunk: Buffer) => this.receive(chunk));
    stream.on('error', (error: Error) => this.fail(error));
    stream.on('close', () => this.fail(new Error('the connection closed')));
    this.closed = new Promise((resolve) => stream.once('close', () => resolve()));
  }

  static async connect(options: ConnectOptions): Promise<RespClient> {
    const { host, port, tls, username, password, timeoutMs = CONNECT_TIMEOUT_MS } = options;
    const socket = tls ? connectTls({ ...tls, host, port }) : connect({ host, port });
    const timer = setTimeout(() => socket.destroy(new Error(`${host}:${port} did not answer in time`)), timeoutMs);
    try {
      await once(socket.setNoDelay(true), tls ? 'secureConnect' : 'connect');
      const client = new RespClient(socket);
      if (password) await client.call('AUTH', ...(username ? [fromText(username)] : []), fromText(password));
      return client;
    } catch (error) {
      socket.destroy();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Resolves with any reply, a ReplyError too. Rejects only if the connection fails first. */
  send(args: readonly Bytes[]): Promise<Reply> {
    if (this.failure) return Promise.reject(this.failure);
    if (this.unsent === '') process.nextTick(() => this.flush());
    this.unsent += encodeRequest(args);
    return new Promise((resolve, reject) => this.waiters.push({ resolve, reject }));
  }

  /** As `send`, but an error reply rejects with CommandError. */
  async call(...args: readonly (Bytes | number)[]): Promise<Reply> {
    const reply = await this.send(args.map(String));
    if (reply instanceof ReplyError) throw new CommandError(toText(reply.message));
    return reply;
  }

  close(): void {
    this.stream.destroy();
  }

  private flush(): void {
    if (!this.failure) this.stream.write(this.unsent, 'latin1');
    this.unsent = '';
  }

  private receive(chunk: Buffer): void {
    this.decoder.push(chunk);
    try {
      for (let reply = this.decoder.next(); reply !== undefined; reply = this.decoder.next()) {
        const isPush = reply instanceof Aggregate && reply.shape === 'push';
        if (isPush || this.answered === this.waiters.length) this.onPush?.(reply);
        else this.waiters[this.answered++].resolve(reply);
      }
    } catch (error) {
      this.stream.destroy(error as Error);
    }
    this.waiters.splice(0, this.answered);
    this.answered = 0;
  }

  private fail(error: Error): void {
    this.failure ??= error;
    for (const waiter of this.waiters.splice(0)) waiter.reject(this.failure);
  }
}
