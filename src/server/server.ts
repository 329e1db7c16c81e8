import { randomInt } from 'node:crypto';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { formatAddress } from '../io/address.ts';
import type { Bytes } from '../io/bytes.ts';
import { REQUEST_LIMITS, UNAUTHENTICATED_LIMITS, type RequestLimits } from '../resp/request-decoder.ts';
import type { Credentials } from './acl/users.ts';
import { assemble, type Parts } from './assembly.ts';
import { Connection } from './connection.ts';
import { quicken } from './direct-socket.ts';
import { Drain } from './drain.ts';
import type { ServerOptions } from './options.ts';
import type { Framing } from './output.ts';
import type { Router } from './router.ts';
import { Session, type Port, type Profile } from './session.ts';
import type { CommandStats, ServerStats } from './stats.ts';
import { Upkeep } from './upkeep.ts';

/** How long clients have to get their last replies when the member stops. */
const LAST_REPLIES_MS = 3000;
const KEEP_ALIVE_MS = 60_000;

/** Serves Redis clients from one member. The program around it owns the listeners, and hands over their sockets. */
export class Server {
  readonly parts: Parts;
  readonly drain: Drain;
  private readonly upkeep: Upkeep;
  /** Ids start at random, so that a session keeps its own on whichever member serves it. */
  private nextId: number = randomInt(1, 2 ** 20) * 2 ** 20;
  private onEmpty: (() => void) | undefined;

  constructor(options: ServerOptions) {
    this.parts = assemble(options);
    this.drain = new Drain(this.parts);
    this.upkeep = new Upkeep(this.parts);
  }

  get stats(): Readonly<ServerStats> {
    return this.parts.stats;
  }

  /** Sessions, those that other members forward included. */
  get connectedClients(): number {
    return this.parts.clients.all.size;
  }

  get blockedClients(): number {
    return this.parts.blocking.size;
  }

  set router(router: Router) {
    this.parts.runner.router = router;
  }

  /** Each command that has been asked for, by name. */
  commandStats(): Map<string, Readonly<CommandStats>> {
    const used = this.parts.catalog.rows().filter(({ stats }) => stats.calls > 0 || stats.rejected > 0);
    return new Map(used.map((row) => [row.name, row.stats]));
  }

  /** Takes effect at once. Throws, and changes nothing, if a user's rules are wrong. */
  setCredentials(credentials: Credentials): void {
    this.parts.guard.users.declare(credentials);
  }

  /** Serves a client, over TCP or TLS. */
  accept(socket: Duplex, port: Port): void {
    const { clients, config, stats, guard } = this.parts;
    const tcp = socket as Partial<Socket>;
    tcp.setNoDelay?.(true);
    tcp.setKeepAlive?.(true, KEEP_ALIVE_MS);
    const session = this.open(quicken(socket), port, false);
    stats.connectionsReceived++;
    if (clients.directCount > config.values.maxClients) {
      stats.connectionsRejected++;
      session.connection.end('-ERR max number of clients reached\r\n');
    }
    // As in Redis, a client that came while no password was needed stays logged in when one is set.
    guard.userOf(session);
  }

  /** Serves a session that another member forwards. The caller has made sure that it is one of this cluster. */
  acceptForwarded(stream: Duplex): void {
    this.open(stream, 'store', true);
  }

  /** Serves the requests that a client of another shard has for this one. */
  acceptLeg(stream: Duplex, profile: Profile, framing: Framing): Session {
    const session = this.open(stream, 'store', true);
    this.parts.clients.remove(session);
    session.isLeg = true;
    session.profile = profile;
    session.connection.output.framing = framing;
    if (!session.connection.isClosed) this.parts.clients.add(session);
    return session;
  }

  /** Answers the requests that have come, and closes every connection. The listeners should be closed first. */
  async close(): Promise<void> {
    const { clients, executor, room } = this.parts;
    const sessions = [...clients.all];
    const isEmpty = new Promise<void>((resolve) => (this.onEmpty = resolve));
    const deadline = setTimeout(() => clients.all.forEach(({ connection }) => connection.destroy()), LAST_REPLIES_MS);
    for (const session of sessions) {
      if (session.isForwarded && !session.isRunning) this.parts.guests.release(session);
      else this.drain.dismiss(session);
    }
    if (clients.all.size > 0) await isEmpty;

    clearTimeout(deadline);
    this.drain.isWanted = false;
    this.upkeep.stop();
    executor.abandonLong();
    room.wakeAll();
    for (const { connection } of sessions) connection.letGo();
  }

  private get isClosing(): boolean {
    return this.onEmpty !== undefined;
  }

  private open(stream: Duplex, port: Port, isForwarded: boolean): Session {
    const { clients, gate, runner, stats } = this.parts;
    const session = new Session(this.newProfile(stream as Partial<Socket>, port), isForwarded);
    const handler = {
      onTurn: (): void => runner.clock.restart(),
      limits: (): RequestLimits => this.limitsFor(session),
      handle: (args: Bytes[]): void => this.handle(session, args),
      hasAnswersComing: (): boolean =>
        session.isRunning || session.awaitedAnswers > 0 || (session.link?.unanswered.length ?? 0) > 0,
      isBlocked: (): boolean => this.isBlocked(session),
      onDrain: (): void => session.link?.resume(),
      onClose: (): void => this.onClose(session),
    };
    session.connection = new Connection(stream, handler, gate, stats);
    clients.add(session);
    if (this.isClosing) session.connection.destroy();
    return session;
  }

  private isBlocked(session: Session): boolean {
    const { blocking, forwarder } = this.parts;
    // A client that is dismissed is still there, so it is this member that must wait for the outcome.
    if (!forwarder.mayBeBlocked(session))
      return blocking.has(session) || (session.isBlockedElsewhere && !session.isDismissed);
    if (!session.isDismissed) return true;
    forwarder.recall(session);
    return false;
  }

  private newProfile(socket: Partial<Socket>, port: Port): Profile {
    return {
      id: this.nextId++,
      port,
      address: describeEnd(socket.remoteAddress, socket.remotePort),
      localAddress: describeEnd(socket.localAddress, socket.localPort),
      connectedAtMs: Date.now(),
      userName: undefined,
      database: 0,
      protocol: 2,
      name: '',
      libraryName: '',
      libraryVersion: '',
      noEvict: false,
      replyMode: 'on',
    };
  }

  private limitsFor(session: Session): RequestLimits {
    const { config, guard } = this.parts;
    if (session.isForwarded) return REQUEST_LIMITS;
    const isKnown = session.profile.userName !== undefined || guard.users.implicit !== undefined;
    return isKnown ? config.values.requestLimits : UNAUTHENTICATED_LIMITS;
  }

  private handle(session: Session, args: Bytes[]): void {
    const { guests, dispatcher } = this.parts;
    // Each of a leg's replies has its own place among those of other shards, so it needs a frame of its own.
    if (session.isLeg) session.connection.output.flush();
    if (session.isForwarded && session.connection.output.framing === undefined) guests.greet(session, args);
    else dispatcher.dispatch(session, args);
  }

  private onClose(session: Session): void {
    const { clients, runner } = this.parts;
    session.link?.close();
    session.link = undefined;
    clients.remove(session);
    runner.router?.onClose(session);
    if (clients.all.size === 0) this.onEmpty?.();
  }
}

function describeEnd(host: string = '', port: number = 0): string {
  return formatAddress({ host: host.replace(/^::ffff:(?=\d+\.)/, ''), port });
}
