import { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { MAX_MESSAGE_BYTES } from './channel.ts';

type Done = (error?: Error | null) => void;

/** A WebSocket of the `forward` channel, as a stream with back-pressure. Unlike ws's own, it splits large writes. */
export class ByteStream extends Duplex {
  constructor(private readonly socket: WebSocket) {
    super({ allowHalfOpen: false });
    socket.on('message', (data: Buffer) => this.push(data) || socket.pause());
    socket.on('close', () => this.push(null));
    socket.on('error', (error) => this.destroy(error));
  }

  override _read(): void {
    if (this.socket.isPaused) this.socket.resume();
  }

  override _write(data: Buffer, _encoding: BufferEncoding, done: Done): void {
    let rest = data;
    for (; rest.length > MAX_MESSAGE_BYTES.forward; rest = rest.subarray(MAX_MESSAGE_BYTES.forward)) {
      this.socket.send(rest.subarray(0, MAX_MESSAGE_BYTES.forward));
    }
    // A failed write shows as the end of the stream, after whatever has already arrived has been read.
    this.socket.send(rest, () => done());
  }

  override _writev(writes: { chunk: Buffer }[], done: Done): void {
    this._write(Buffer.concat(writes.map(({ chunk }) => chunk)), 'binary', done);
  }

  override _final(done: Done): void {
    this.socket.close();
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.socket.terminate();
    done(error);
  }
}
