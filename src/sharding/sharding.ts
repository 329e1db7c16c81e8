import { randomBytes } from 'node:crypto';
import { systemClock } from '../io/clock.ts';
import type { Network } from '../replication/link.ts';
import type { Server } from '../server/server.ts';
import { clusterCommands } from './cluster-protocol/commands.ts';
import type { Directory } from './directory.ts';
import { ShardRouter } from './routing/shard-router.ts';
import { Shard } from './shard.ts';

/** Makes one member's server part of a cluster of shards. */
export class Sharding extends Shard {
  private readonly router: ShardRouter;

  constructor(server: Server, directory: Directory, network: Network) {
    const { member, keyspace, executor, importHold } = server.parts;
    super({
      ...{ member, keyspace, directory, network },
      clock: systemClock,
      incarnation: randomBytes(9).toString('base64url'),
      host: {
        now: () => importHold.dataTime(Date.now()),
        isBusy: () => executor.long !== undefined,
        settle: () => executor.settle(),
      },
    });
    server.router = this.router = new ShardRouter(server, this);
    server.parts.catalog.add(clusterCommands(directory, member.name));
    const followMap = (): void => {
      server.drain.entrance = directory.map.entrance;
      server.drain.isWanted = directory.find(directory.self)?.draining === true;
    };
    directory.listen(followMap);
    followMap();
  }

  override stop(): void {
    this.router.stop();
    super.stop();
  }
}
