import type { Duplex } from 'node:stream';
import type { Bytes } from '../../src/io/bytes.ts';
import { NULL_ARRAY, OK, type Reply, ReplyError, Status } from '../../src/resp/reply.ts';
import { describeOtherSentinels, describePrimary, describeReplicas, majorityOf, runId } from './discovery.ts';
import type { RosterMember, Topology } from '../roster.ts';
import { SentinelSession } from './session.ts';

const MAX_SENTINEL_CLIENTS = 10_000;

export interface SentinelOptions {
  readonly cluster: string;
  readonly name: string;
  topology(): Promise<Topology>;
  /** The default user's passwords; none if it needs none. */
  passwords(): readonly string[];
  /** Resolves once another primary serves. */
  switchover(): Promise<unknown>;
}

/**
 * Speaks for Redis Sentinel, so that clients set up for it work unchanged. It only reports what the controller
 * decided. Such clients often send their sentinels no password, so finding the members needs none; FAILOVER does.
 */
export class Sentinel {
  private readonly sessions: Set<SentinelSession> = new Set();
  private announced: RosterMember | undefined;

  constructor(private readonly options: SentinelOptions) {}

  accept(socket: Duplex): void {
    socket.on('error', () => socket.destroy());
    if (this.sessions.size >= MAX_SENTINEL_CLIENTS) {
      socket.end('-ERR max number of clients reached\r\n', () => socket.destroy());
      return;
    }
    const session = new SentinelSession(socket, {
      cluster: this.options.cluster,
      passwords: this.options.passwords,
      sentinel: (args, authenticated) => this.run(args, authenticated),
      info: () => this.info(),
    });
    this.sessions.add(session);
    socket.once('close', () => this.sessions.delete(session));
    // A later +switch-master has to name the primary that came before.
    if (this.announced === undefined) void this.topology();
  }

  /** The shard may have a new primary. */
  noteChange(): void {
    if (this.sessions.size > 0) void this.topology();
    else this.announced = undefined;
  }

  close(): void {
    for (const session of this.sessions) session.close();
  }

  private async topology(): Promise<Topology> {
    const topology = await this.options.topology();
    const [before, now] = [this.announced, topology.primary];
    this.announced = now ?? before;
    if (before && now && (before.host !== now.host || before.port !== now.port)) {
      const message = `${this.options.cluster} ${before.host} ${before.port} ${now.host} ${now.port}`;
      for (const session of this.sessions) session.publish('+switch-master', message);
    }
    return topology;
  }

  private async run([subcommand = '', ...args]: readonly Bytes[], authenticated: boolean): Promise<Reply> {
    const { cluster, name } = this.options;
    const topology = await this.topology();
    const { primary } = topology;
    const named = (): Topology => this.checkName(subcommand, args, topology);

    switch (subcommand.toLowerCase()) {
      case 'get-master-addr-by-name':
        return primary && args[0] === cluster ? [primary.host, String(primary.port)] : NULL_ARRAY;
      case 'masters':
        return primary ? [describePrimary(cluster, topology, primary)] : [];
      case 'master':
        return describePrimary(cluster, topology, requirePrimary(named()));
      case 'replicas':
      case 'slaves':
        return describeReplicas(named());
      case 'sentinels':
        return describeOtherSentinels(named(), name);
      case 'myid':
        return runId(topology.members.find((member) => member.name === name)?.id ?? name);
      case 'ckquorum':
        return checkQuorum(named());
      case 'failover':
        if (!authenticated) throw new ReplyError('NOAUTH Authentication required.');
        return this.failover(named());
      default:
        throw new ReplyError(`ERR unknown subcommand '${subcommand.slice(0, 128)}'. Velo is set up by its manifest.`);
    }
  }

  private checkName(subcommand: Bytes, args: readonly Bytes[], topology: Topology): Topology {
    if (args.length !== 1) {
      throw new ReplyError(`ERR wrong number of arguments for 'sentinel|${subcommand.toLowerCase()}' command`);
    }
    if (args[0] !== this.options.cluster) throw new ReplyError('ERR No such master with that name');
    return topology;
  }

  private async failover(topology: Topology): Promise<Reply> {
    if (topology.voters < 2) throw new ReplyError('NOGOODSLAVE No suitable replica to promote');
    await this.options.switchover();
    return OK;
  }

  private async info(): Promise<Bytes> {
    const { primary, members } = await this.topology();
    const counts = `slaves=${members.length - 1},sentinels=${members.length}`;
    const status = primary?.reachable ? 'ok' : 'sdown';
    const lines = ['# Server', 'redis_mode:sentinel', '', '# Sentinel', `sentinel_masters:${primary ? 1 : 0}`];
    if (primary) {
      lines.push(
        `master0:name=${this.options.cluster},status=${status},address=${primary.host}:${primary.port},${counts}`,
      );
    }
    return `${lines.join('\r\n')}\r\n`;
  }
}

function requirePrimary({ primary }: Topology): RosterMember {
  if (primary === undefined) throw new ReplyError('MASTERDOWN There is no primary at the moment; try again');
  return primary;
}

function checkQuorum(topology: Topology): Reply {
  const usable = topology.members.filter((member) => member.reachable).length;
  if (usable < majorityOf(topology))
    throw new ReplyError(`NOQUORUM ${usable} usable Sentinels. Too few for a failover`);
  return new Status(`OK ${usable} usable Sentinels. Quorum and failover authorization can be reached`);
}
