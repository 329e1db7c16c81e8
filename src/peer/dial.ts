import { randomInt } from 'node:crypto';
import { lookup, type LookupAddress } from 'node:dns';
import { connect, type LookupFunction, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import { WebSocket } from 'ws';
import { parseAddress } from '../io/address.ts';
import type { Cancel } from '../io/clock.ts';
import { authenticate, HANDSHAKE_TIMEOUT_MS, handshakeContext } from './authenticate.ts';
import { type Channel, MAX_MESSAGE_BYTES, pathOf } from './channel.ts';
import type { PeerIdentity } from './credentials.ts';
import { dialerHandshake } from './handshake.ts';

/** A member's HTTP port: its `host:port`, or a connection to it that is already open, such as a port-forward. */
export type Destination = string | Duplex;

export interface DialOutcome {
  opened(socket: WebSocket, transport: Duplex): void;
  failed(error: Error): void;
}

/** Opens an authenticated WebSocket. One of the outcomes follows, never before this returns. Cancelling closes it. */
export function dial(self: PeerIdentity, destination: Destination, channel: Channel, outcome: DialOutcome): Cancel {
  let transport: Duplex;
  try {
    transport = openTransport(self, destination);
  } catch (error) {
    queueMicrotask(() => outcome.failed(error as Error));
    return () => undefined;
  }

  const socket = new WebSocket(`ws://velo${pathOf(channel)}`, {
    createConnection: () => transport as Socket,
    maxPayload: MAX_MESSAGE_BYTES[channel],
    perMessageDeflate: false,
    // Masking guards browsers' proxies. With a zero mask, ws skips the pass over every byte.
    generateMask: (mask: Buffer) => mask.fill(0),
  });

  const deadline = setTimeout(
    () => transport.destroy(new Error(`no answer within ${HANDSHAKE_TIMEOUT_MS} ms`)),
    HANDSHAKE_TIMEOUT_MS,
  );
  function failed(error: Error): void {
    clearTimeout(deadline);
    outcome.failed(error);
  }

  socket.on('error', failed).once('open', () => {
    clearTimeout(deadline);
    socket.off('error', failed);
    authenticate(socket, transport, dialerHandshake(self, handshakeContext(channel, transport)), {
      opened: () => outcome.opened(socket, transport),
      failed: outcome.failed,
    });
  });
  return () => socket.terminate();
}

/** As `dial`. `adopt` runs before any message can be missed. */
export function connectPeer<T>(
  self: PeerIdentity,
  destination: Destination,
  channel: Channel,
  adopt: (socket: WebSocket) => T,
): Promise<T> {
  return new Promise((resolve, reject) => {
    dial(self, destination, channel, { opened: (socket) => resolve(adopt(socket)), failed: reject });
  });
}

/** A name that stands for many members, some perhaps of other shards, must not lead to the same one every time. */
const lookUpAny: LookupFunction = (host, options, done) =>
  lookup(host, { ...options, all: true }, (error, found: LookupAddress[]) => {
    if (error) return done(error, []);
    const addresses = [...found.splice(randomInt(found.length)), ...found];
    if (options.all) done(null, addresses);
    else done(null, addresses[0].address, addresses[0].family);
  });

function openTransport(self: PeerIdentity, destination: Destination): Duplex {
  const plain =
    typeof destination === 'string'
      ? connect({ ...parseAddress(destination), noDelay: true, lookup: lookUpAny })
      : destination;
  const { tls } = self.credentials();
  if (tls === undefined) return plain;
  // Addresses move between pods, so no name is checked: the CA and the token say whose member this is.
  return connectTls({ ...tls, socket: plain, checkServerIdentity: () => undefined });
}
