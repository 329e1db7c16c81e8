import { writeSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import { ReusedBuffer } from '../io/reused-buffer.ts';

/** Node's own handle of a socket. It is not documented, so it is checked for, and used only in this file. */
interface WithHandle {
  _handle?: { readonly fd?: number } | null;
}

const READ_BYTES = 64 * 1024;
/** A longer write is likely to fill the kernel's buffer, and is better queued by the stream. */
const MAX_DIRECT_WRITE_BYTES = 64 * 1024;

const readMemory: ReusedBuffer = new ReusedBuffer(READ_BYTES);

/**
 * A TCP socket that goes round the stream machinery while nothing is queued. For a small request, Node's way takes an
 * allocation of 64 KiB to read it and several objects to answer it: about a sixth of all that a GET costs.
 */
export class DirectSocket extends Socket {
  /** Gets the input in place of the `data` event. Every socket reads into the same memory, so the chunk is only lent. */
  onLentData: ((chunk: Buffer) => void) | undefined;

  constructor(
    handle: object,
    private readonly descriptor: number,
  ) {
    const callback = (length: number): void => this.onLentData!(readMemory.first(length));
    super({ handle, onread: { buffer: readMemory.whole, callback } } as SocketConstructorOpts);
  }

  override write(chunk: Uint8Array | string, ...rest: unknown[]): boolean {
    const isPlain = typeof chunk === 'string' && rest.length === 1 && rest[0] === 'latin1';
    if (!isPlain || chunk.length > MAX_DIRECT_WRITE_BYTES || !this.writable || this.writableLength > 0) {
      return super.write(chunk, ...(rest as []));
    }
    const written = this.tryWrite(chunk);
    return written === chunk.length || super.write(chunk.slice(written), 'latin1');
  }

  private tryWrite(text: string): number {
    try {
      return writeSync(this.descriptor, text, null, 'latin1');
    } catch {
      // The kernel's buffer is full, or the connection has broken. The stream knows what to do about either.
      return 0;
    }
  }
}

/** Takes over a plain TCP socket that has just been accepted. Any other stream, such as TLS, is returned as it is. */
export function quicken(stream: Duplex): Duplex {
  const owner = stream as WithHandle;
  const handle = owner._handle;
  const isFreshTcp =
    Object.getPrototypeOf(stream) === Socket.prototype && stream.readable && (stream as Socket).bytesRead === 0;
  if (!isFreshTcp || handle?.fd === undefined || handle.fd < 0) return stream;

  owner._handle = null;
  stream.destroy();
  return new DirectSocket(handle, handle.fd);
}
