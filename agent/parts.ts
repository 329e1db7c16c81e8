import type { PeerIdentity } from '../src/peer/credentials.ts';
import type { Member } from '../src/replication/member.ts';
import type { Server } from '../src/server/server.ts';
import type { Sharding } from '../src/sharding/sharding.ts';
import type { Logger } from './log.ts';
import type { LiveSettings } from './settings.ts';
import type { Volume } from './volume.ts';

/** What an agent has once its member is open. Its background duties are built on these. */
export interface AgentParts {
  readonly self: PeerIdentity;
  readonly member: Member;
  readonly server: Server;
  readonly sharding: Sharding;
  readonly volume: Volume;
  readonly settings: LiveSettings;
  readonly log: Logger;
}
