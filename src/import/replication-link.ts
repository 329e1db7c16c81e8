import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { formatAddress } from '../io/address.ts';
import { type Bytes, fromBuffer, fromText, toText } from '../io/bytes.ts';
import type { ConnectOptions } from '../resp/client.ts';
import { encodeRequest } from '../resp/encoder.ts';
import { MAX_LINE_BYTES } from '../resp/request-decoder.ts';
import { ImportError } from './address.ts';
import type { StreamPosition } from './bookmark.ts';

/** Redis pings its replicas every 10 s, and sends a line break every second while it prepares a snapshot. */
const SILENCE_LIMIT_MS = 60_000;
const PASSING_ERROR = /^-(LOADING|NOMASTERLINK|BUSY|MASTERDOWN)/;
const END_MARK_BYTES = 40;

export type SyncStart =
  | { readonly kind: 'continue'; readonly id: string }
  | { readonly kind: 'snapshot'; readonly id: string; readonly offset: number };

/** A connection to a Redis server, as its replica. Bytes are read only when asked for, which holds the server back. */
export class ReplicationLink {
  private readonly socket: Socket;
  private readonly chunks: AsyncIterator<Buffer>;
  private returned: Buffer = Buffer.alloc(0);
  /** A snapshot sent straight from memory has no length before it, and a random mark after it. */
  private hasEndMark: boolean = false;

  constructor(private readonly address: ConnectOptions) {
    const { host, port, tls } = address;
    this.socket = tls ? connectTls({ ...tls, host, port }) : connect({ host, port });
    // `read` reports it.
    this.socket.on('error', () => undefined);
    this.chunks = this.socket[Symbol.asyncIterator]();
  }

  /** Asks for the stream after `position`, or failing that for a snapshot. */
  async handshake(position: StreamPosition | undefined): Promise<SyncStart> {
    const { username, password } = this.address;
    if (password) await this.ask('AUTH', ...(username ? [fromText(username)] : []), fromText(password));
    await this.ask('REPLCONF', 'capa', 'eof', 'capa', 'psync2');

    const answer = await this.ask('PSYNC', position?.id ?? '?', String(position ? position.offset + 1 : -1));
    const [word, id, offset] = answer.split(' ');
    if (word === '+CONTINUE' && position !== undefined) return { kind: 'continue', id: id ?? position.id };
    if (word === '+FULLRESYNC' && /^\d+$/.test(offset)) return { kind: 'snapshot', id, offset: Number(offset) };
    throw this.unexpected(answer);
  }

  /** Waits for the snapshot to start, and returns its length if the server knows it. */
  async beginSnapshot(): Promise<number | undefined> {
    const line = await this.readLine();
    this.hasEndMark = line.startsWith('$EOF:');
    if (!this.hasEndMark && !/^\$\d+$/.test(line)) throw new Error(`the snapshot failed: ${toText(line)}`);
    return this.hasEndMark ? undefined : Number(line.slice(1));
  }

  /** `trailing` is what was read past the snapshot's last byte. */
  async endSnapshot(trailing: Buffer): Promise<void> {
    const markBytes = this.hasEndMark ? END_MARK_BYTES : 0;
    let bytes = trailing;
    while (bytes.length < markBytes) bytes = Buffer.concat([bytes, await this.read()]);
    this.returned = bytes.subarray(markBytes);
  }

  async read(): Promise<Buffer> {
    const { returned } = this;
    this.returned = Buffer.alloc(0);
    if (returned.length > 0) return returned;

    const timer = setTimeout(
      () => this.socket.destroy(new Error(`it has been silent for ${SILENCE_LIMIT_MS / 1000} s`)),
      SILENCE_LIMIT_MS,
    );
    const { done, value } = await this.chunks.next().finally(() => clearTimeout(timer));
    if (done) throw new Error('it closed the connection');
    return value;
  }

  acknowledge(offset: number): void {
    this.socket.write(encodeRequest(['REPLCONF', 'ACK', String(offset)]), 'latin1');
  }

  close(): void {
    this.socket.destroy();
  }

  private async ask(...request: Bytes[]): Promise<Bytes> {
    this.socket.write(encodeRequest(request), 'latin1');
    const line = await this.readLine();
    if (PASSING_ERROR.test(line)) throw new Error(toText(line.slice(1)));
    if (line.startsWith('-'))
      throw new ImportError(`${formatAddress(this.address)} refused ${request[0]}: ${toText(line.slice(1))}`);
    return line;
  }

  private async readLine(): Promise<Bytes> {
    for (let text = ''; text.length <= MAX_LINE_BYTES;) {
      const chunk = await this.read();
      const start = text === '' ? chunk.findIndex((byte) => byte !== 0x0a) : 0;
      if (start < 0) continue;
      const end = chunk.indexOf('\n', start);
      text += fromBuffer(chunk.subarray(start, end < 0 ? undefined : end));
      if (end < 0) continue;
      this.returned = chunk.subarray(end + 1);
      return text.replace(/\r$/, '');
    }
    throw this.unexpected('an endless line');
  }

  private unexpected(answer: Bytes): ImportError {
    return new ImportError(
      `${formatAddress(this.address)} does not answer as a Redis server does: ${toText(answer.slice(0, 80))}`,
    );
  }
}
