import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import { matchesGlob } from '../../src/commands/glob.ts';
import { type Bytes, fromText, toText } from '../../src/io/bytes.ts';
import { sameSecret } from '../../src/peer/credentials.ts';
import { encodeReply } from '../../src/resp/encoder.ts';
import { ProtocolError } from '../../src/resp/input.ts';
import {
  Aggregate,
  mapReply,
  OK,
  type Protocol,
  type Reply,
  ReplyError,
  Status,
  Verbatim,
} from '../../src/resp/reply.ts';
import { RequestDecoder, type RequestLimits } from '../../src/resp/request-decoder.ts';

const LIMITS: RequestLimits = { maxArguments: 64, maxArgumentBytes: 1024, maxRequestBytes: 4096 };
export const MAX_SUBSCRIPTIONS = 64;
const MAX_UNSENT_BYTES = 64 * 1024;

export interface SessionHost {
  readonly cluster: string;
  passwords(): readonly string[];
  sentinel(args: readonly Bytes[], authenticated: boolean): Promise<Reply>;
  info(): Promise<Bytes>;
}

/** One connection to the Sentinel port. */
export class SentinelSession {
  private protocol: Protocol = 2;
  private authenticated: boolean = false;
  private readonly channels: Set<Bytes> = new Set();
  private readonly patterns: Set<Bytes> = new Set();

  constructor(
    private readonly socket: Duplex,
    private readonly host: SessionHost,
  ) {
    this.serve().catch(() => socket.destroy());
  }

  publish(channel: Bytes, message: Bytes): void {
    if (this.socket.writableLength > MAX_UNSENT_BYTES) return this.close();
    if (this.channels.has(channel)) this.push(['message', channel, message]);
    for (const pattern of this.patterns) {
      if (matchesGlob(pattern, channel)) this.push(['pmessage', pattern, channel, message]);
    }
  }

  close(): void {
    this.socket.destroy();
  }

  private async serve(): Promise<void> {
    const decoder = new RequestDecoder(LIMITS);
    try {
      for await (const chunk of this.socket.iterator({ destroyOnReturn: false })) {
        decoder.push(chunk);
        for (let args = decoder.next(); args !== undefined; args = decoder.next()) {
          await this.answer(args);
          if (this.socket.writableNeedDrain) await once(this.socket, 'drain');
        }
      }
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.send(new ReplyError(`ERR Protocol error: ${error.message}`));
    }
    this.socket.end(() => this.close());
  }

  private async answer([name, ...args]: readonly Bytes[]): Promise<void> {
    const command = name.toLowerCase();
    try {
      if (/^p?subscribe$/.test(command)) this.subscribe(command, args);
      else if (/^p?unsubscribe$/.test(command)) this.unsubscribe(command, args);
      else this.send(await this.run(command, args));
    } catch (error) {
      this.send(error instanceof ReplyError ? error : new ReplyError(`ERR ${fromText((error as Error).message)}`));
    }
    if (command === 'quit') this.socket.end(() => this.close());
  }

  private async run(command: Bytes, args: readonly Bytes[]): Promise<Reply> {
    switch (command) {
      case 'sentinel':
        return this.host.sentinel(args, this.authenticated || this.host.passwords().length === 0);
      case 'info':
        return new Verbatim(await this.host.info());
      case 'role':
        return ['sentinel', [this.host.cluster]];
      case 'ping':
        if (this.protocol === 2 && this.subscriptions > 0) return ['pong', args[0] ?? ''];
        return args[0] ?? new Status('PONG');
      case 'auth':
        return this.authenticate(args.length > 1 ? args[0] : 'default', args.at(-1) ?? '');
      case 'hello':
        return this.hello(args);
      case 'quit':
        return OK;
      default:
        // Clients introduce themselves on connecting. There is no CLIENT LIST here to show it in.
        if (command === 'client' && /^set(name|info)$/i.test(args[0] ?? '')) return OK;
        throw new ReplyError(`ERR unknown command '${command.slice(0, 128)}': this is the Sentinel port`);
    }
  }

  private authenticate(user: Bytes, password: Bytes): Reply {
    const passwords = this.host.passwords();
    const matches = passwords.length === 0 || passwords.some((known) => sameSecret(known, toText(password)));
    if (user !== 'default' || !matches) {
      throw new ReplyError('WRONGPASS invalid username-password pair or user is disabled.');
    }
    this.authenticated = true;
    return OK;
  }

  private hello([version = String(this.protocol), ...options]: readonly Bytes[]): Reply {
    if (version !== '2' && version !== '3') throw new ReplyError('NOPROTO unsupported protocol version');
    const auth = options.findIndex((option) => option.toLowerCase() === 'auth');
    if (auth >= 0) this.authenticate(options[auth + 1] ?? '', options[auth + 2] ?? '');
    this.protocol = version === '2' ? 2 : 3;
    return mapReply(['server', 'redis', 'version', '7.0.0', 'proto', this.protocol, 'mode', 'sentinel', 'modules', []]);
  }

  private subscribe(command: Bytes, names: readonly Bytes[]): void {
    if (names.length === 0) throw new ReplyError(`ERR wrong number of arguments for '${command}' command`);
    if (this.subscriptions + names.length > MAX_SUBSCRIPTIONS) {
      throw new ReplyError(`ERR a connection to the Sentinel port may have ${MAX_SUBSCRIPTIONS} subscriptions`);
    }
    for (const name of names) {
      this.subscribedBy(command).add(name);
      this.push([command, name, this.subscriptions]);
    }
  }

  private unsubscribe(command: Bytes, given: readonly Bytes[]): void {
    const names = given.length > 0 ? given : [...this.subscribedBy(command)];
    if (names.length === 0) this.push([command, null, this.subscriptions]);
    for (const name of names) {
      this.subscribedBy(command).delete(name);
      this.push([command, name, this.subscriptions]);
    }
  }

  private subscribedBy(command: Bytes): Set<Bytes> {
    return command.startsWith('p') ? this.patterns : this.channels;
  }

  private get subscriptions(): number {
    return this.channels.size + this.patterns.size;
  }

  private push(items: readonly Reply[]): void {
    this.send(new Aggregate('push', items.length, items));
  }

  private send(reply: Reply): void {
    if (this.socket.writable) this.socket.write(encodeReply(reply, this.protocol), 'latin1');
  }
}
