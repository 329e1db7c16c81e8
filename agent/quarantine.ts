import type { Socket } from 'node:net';
import type { UnreadableFileError } from '../src/io/disk.ts';
import { acceptLink } from '../src/peer/network.ts';
import { PeerPort, type PeerPortOptions } from '../src/peer/peer-port.ts';
import { Quarantine, type QuarantineOptions } from '../src/replication/quarantine.ts';
import { forgetKeyPrefixes } from './key-prefixes.ts';
import type { Listeners } from './listeners.ts';

export interface QuarantinePort extends Pick<PeerPortOptions, 'self' | 'onRefused'> {
  readonly listeners: Listeners;
  readonly port: number;
}

/** Holds the HTTP port, and no other, until the damaged copy has been erased. The agent is alive meanwhile, and not ready. */
export async function waitInQuarantine(
  damage: UnreadableFileError,
  options: QuarantineOptions,
  { listeners, port, self, onRefused }: QuarantinePort,
): Promise<void> {
  const quarantine = new Quarantine(options, damage);
  const control: PeerPortOptions['channels']['control'] = {
    admitsFollowers: false,
    accept: (socket) => acceptLink(socket, (link) => quarantine.acceptController(link)),
  };
  const peers = new PeerPort({
    self,
    onRefused,
    channels: options.seeds?.length ? {} : { control },
    http(request, response) {
      const isProbe = request.url === '/healthz';
      response.writeHead(isProbe ? 200 : 503, { 'Content-Type': 'text/plain' });
      response.end(isProbe ? 'ok\n' : `${damage.finding}\n`);
    },
  });
  const sockets: Set<Socket> = new Set();
  const server = await listeners.listen(port, (socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    peers.accept(socket);
  });

  await quarantine.waitAndErase();
  forgetKeyPrefixes(options.disk);
  server.close();
  for (const socket of sockets) socket.destroy();
}
