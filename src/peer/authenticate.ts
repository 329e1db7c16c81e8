import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import type { RawData, WebSocket } from 'ws';
import { type Handshake, type ProvenPeer, PeerRefusedError } from './handshake.ts';

export const HANDSHAKE_TIMEOUT_MS = 5000;
/** All that a peer can make this process hold before it has proved a token. */
const MAX_HANDSHAKE_BYTES = 4096;
/** The WebSocket close code of a refusal. Its reason says why. */
const REFUSED = 4003;
const MAX_REASON_BYTES = 123;

export interface Outcome {
  /** Called in the same turn as the handshake's last message, so that no later message is missed. */
  opened(peer: ProvenPeer): void;
  failed(error: Error): void;
}

/** What ties a handshake to one channel of one connection. */
export function handshakeContext(channel: string, transport: Duplex): string {
  if (!(transport instanceof TLSSocket)) return channel;
  return `${channel} ${transport.exportKeyingMaterial(32, 'EXPORTER-velo-peer', Buffer.alloc(0)).toString('hex')}`;
}

/** Plays one end of the handshake on a WebSocket that has just opened over `transport`. */
export function authenticate(socket: WebSocket, transport: Duplex, handshake: Handshake, outcome: Outcome): void {
  // Both stay armed after a refusal, in case the other end ignores it.
  const deadline = setTimeout(() => abort(`no handshake within ${HANDSHAKE_TIMEOUT_MS} ms`), HANDSHAKE_TIMEOUT_MS);
  let receivedBytes = 0;
  let state: 'running' | 'opened' | 'failed' = 'running';

  function count(data: Buffer): void {
    receivedBytes += data.length;
    if (state !== 'opened' && receivedBytes > MAX_HANDSHAKE_BYTES) abort('the handshake is too long');
  }

  function abort(reason: string): void {
    fail(new PeerRefusedError(reason));
    socket.terminate();
  }

  function fail(error: Error): void {
    if (state !== 'running') return;
    state = 'failed';
    outcome.failed(error);
  }

  function closed(code: number, reason: Buffer): void {
    clearTimeout(deadline);
    fail(code === REFUSED ? new PeerRefusedError(reason.toString()) : new Error('closed during the handshake'));
  }

  function advance(data?: RawData): void {
    if (state !== 'running') return;
    let step: ReturnType<Handshake['next']>;
    try {
      step = handshake.next(data === undefined ? undefined : JSON.parse(data.toString()));
    } catch (error) {
      const refusal = error instanceof PeerRefusedError ? error : new PeerRefusedError('the handshake is not JSON');
      socket.close(REFUSED, Buffer.from(refusal.message, 'ascii').subarray(0, MAX_REASON_BYTES));
      return fail(refusal);
    }

    const message = step.done ? step.value.last : step.value;
    if (message !== undefined) socket.send(JSON.stringify(message));
    if (!step.done) return;

    state = 'opened';
    clearTimeout(deadline);
    transport.off('data', count);
    socket.off('message', advance).off('close', closed);
    outcome.opened(step.value.peer);
  }

  transport.on('data', count);
  socket.on('message', advance).on('close', closed).on('error', fail);
  advance();
}
