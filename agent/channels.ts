import { answer, type MemberRequest, memberRequestSchema } from '../src/peer/admin.ts';
import { ByteStream } from '../src/peer/byte-stream.ts';
import { acceptLink } from '../src/peer/network.ts';
import type { PeerPortOptions } from '../src/peer/peer-port.ts';
import type { Member } from '../src/replication/member.ts';
import type { Server } from '../src/server/server.ts';
import type { Mesh } from '../src/sharding/mesh.ts';
import type { Mover } from '../src/sharding/moves/mover.ts';
import type { Store } from '../src/storage/store.ts';
import type { Backups } from './backups.ts';
import { serveExport } from './export.ts';

type Channels = PeerPortOptions['channels'];

/** What peers may open to a member, and which of it a follower's token is enough for. */
export function memberChannels(
  member: Member,
  store: Store,
  server: Server,
  mesh: Mesh,
  mover: Mover,
  backups: Backups,
): Channels {
  return {
    replication: {
      admitsFollowers: true,
      accept: (socket, { credential }) => acceptLink(socket, (link) => member.acceptPeer(link, credential)),
    },
    control: {
      admitsFollowers: false,
      accept: (socket) => acceptLink(socket, (link) => member.acceptController(link)),
    },
    forward: {
      admitsFollowers: false,
      accept: (socket) => server.acceptForwarded(new ByteStream(socket)),
    },
    shards: {
      admitsFollowers: false,
      accept: (socket) => acceptLink(socket, (link) => mesh.accept(link)),
    },
    move: {
      admitsFollowers: false,
      accept: (socket) => acceptLink(socket, (link) => mover.accept(link)),
    },
    admin: {
      admitsFollowers: false,
      accept: (socket) => answer(socket, memberRequestSchema, (request) => handle(member, backups, request)),
    },
    export: {
      admitsFollowers: false,
      accept: (socket) =>
        void serveExport(socket, () =>
          backups.restorer.isUnfinished ? Promise.reject(new Error('it is being restored')) : store.snapshot(),
        ),
    },
    pulse: {
      admitsFollowers: false,
      accept: (socket, { name }) => socket.on('message', () => member.primaryIsBusy(name)),
    },
  };
}

async function handle(member: Member, backups: Backups, request: MemberRequest): Promise<unknown> {
  switch (request.ask) {
    case 'status':
      return member.status();
    case 'switchover':
      return member.requestSwitchover(request.to);
    case 'promote':
      return member.requestForcedPromotion(member.name);
    case 'backup':
      return backups.request(request.name);
    case 'base':
      return backups.taker.take(request.order);
    case 'verify': {
      const before = member.status().verification.mismatches;
      return { mismatches: (await member.verify()).mismatches - before };
    }
  }
}
