import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { type ClientOptions, WebSocket } from 'ws';
import { type KubeClient, REQUEST_TIMEOUT_MS } from './client.ts';
import { kinds, pathOf, type Ref } from './kinds.ts';

const DATA_CHANNEL = 0;
/** The first message on each channel begins with the port's number. */
const PORT_BYTES = 2;

/** One TCP connection to a port of a pod, through the API server. Unlike the library's, it has back-pressure and ends. */
export async function portForward({ connection }: KubeClient, pod: Ref, port: number): Promise<Duplex> {
  const url = `${connection.server.replace(/^http/, 'ws')}${pathOf(kinds.pod, pod)}/portforward?ports=${port}`;
  const options = (await connection.options()) as ClientOptions;
  const socket = new WebSocket(url, 'v4.channel.k8s.io', { ...options, handshakeTimeout: REQUEST_TIMEOUT_MS });

  const stream = new Duplex({
    allowHalfOpen: false,
    read: (): void => socket.resume(),
    write: (chunk: Buffer, _encoding, done): void => socket.send(Buffer.concat([Buffer.of(DATA_CHANNEL), chunk]), done),
    final: (done): void => {
      socket.close();
      done();
    },
    destroy: (error, done): void => {
      socket.terminate();
      done(error);
    },
  });

  const begun = new Set<number>();
  socket.on('message', (message: Buffer) => {
    const channel = message[0];
    const payload = message.subarray(begun.has(channel) ? 1 : 1 + PORT_BYTES);
    begun.add(channel);
    if (payload.length === 0) return;
    if (channel !== DATA_CHANNEL) stream.destroy(new Error(`port ${port} of pod ${pod.name}: ${payload.toString()}`));
    else if (!stream.push(payload)) socket.pause();
  });
  // A refusal can come with the handshake itself, before the caller is there to hear of it.
  socket.once('open', () => socket.pause());
  socket.on('close', () => stream.push(null));

  try {
    await once(socket, 'open');
  } catch (cause) {
    throw new Error(`cannot forward port ${port} of pod ${pod.name}: ${(cause as Error).message}`, { cause });
  }
  socket.on('error', (error) => stream.destroy(error));
  return stream;
}
