import { isIPv6 } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import type { Entrance } from '../replication/shard-map.ts';
import type { Parts } from './assembly.ts';
import type { Session } from './session.ts';

const TICK_MS = 50;
/** A Service takes a moment to stop sending new connections here. */
const NOTICE_MS = 2000;
/** After `drainSeconds`, a connection has this long to come to a pause between requests. */
const LAST_CALL_MS = 3000;
/** How long a member that is stopping waits for the clients that it has asked to move. */
const PARTING_MS = 3000;
/** The most time that a notice gives. redis-py keeps its process from exiting for as long, even once it has moved. */
const MAX_GRACE_MS = 15_000;
/** A new connection may be about to subscribe, and a handoff would lose that. */
const MIN_AGE_MS = 250;
const LOOPBACK = /^(127\.|\[?::1\b|localhost\b)/;

/**
 * Sends the clients of port 7379 to other members, while it goes on serving them. A client that asked for maintenance
 * notifications is told to move: it connects again, takes its outstanding replies, and hangs up, so it sees no error.
 * Any other is disconnected in the end, between two requests, after the replies to all that have run.
 */
export class Drain {
  /** From the shard map. */
  entrance: Entrance | undefined;
  private told: WeakSet<Session> = new WeakSet();
  private sinceMs: number = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly parts: Pick<Parts, 'clients' | 'runner'>) {}

  /** No client is left to wait for. One that takes no replies, or keeps coming back, must not keep the shard for ever. */
  get isDone(): boolean {
    if (this.timer === undefined || this.elapsedMs <= NOTICE_MS) return false;
    return this.sessions().length === 0 || -this.leftMs > LAST_CALL_MS + PARTING_MS;
  }

  /** For a member of a shard that is being removed. */
  set isWanted(isWanted: boolean) {
    if (isWanted === (this.timer !== undefined)) return;
    clearInterval(this.timer);
    this.timer = isWanted ? setInterval(() => this.tick(), TICK_MS).unref() : undefined;
    this.sinceMs = performance.now();
    this.told = new WeakSet();
  }

  /** For a member that is about to stop, while another serves. */
  async part(): Promise<void> {
    for (const deadlineMs = performance.now() + PARTING_MS; performance.now() < deadlineMs;) {
      const staying = this.sessions().filter((session) => this.endpointFor(session) !== undefined);
      if (staying.length === 0) return;
      for (const session of staying) this.askToMove(session, PARTING_MS);
      await delay(TICK_MS);
    }
  }

  /** Answers the requests that have come, and closes. A blocked one is called back, so that it takes no element along. */
  dismiss(session: Session): void {
    session.isDismissed = true;
    if (!session.isBlockedElsewhere) return session.connection.endInput();
    this.parts.runner.router?.recall(session);
    session.connection.end();
  }

  private get elapsedMs(): number {
    return performance.now() - this.sinceMs;
  }

  /** Of `drainSeconds`. */
  private get leftMs(): number {
    return NOTICE_MS + (this.entrance?.drainMs ?? 0) - this.elapsedMs;
  }

  private sessions(): Session[] {
    return [...this.parts.clients.all].filter(({ isForwarded, profile }) => !isForwarded && profile.port === 'store');
  }

  private tick(): void {
    if (this.elapsedMs < NOTICE_MS) return;
    const { leftMs } = this;
    for (const session of this.sessions()) {
      const isPaused = session.connection.inputBytes === 0 && !this.isMidTransaction(session);
      if (leftMs > 0) this.askToMove(session, leftMs);
      else if (isPaused || -leftMs > LAST_CALL_MS) this.dismiss(session);
    }
  }

  private askToMove(session: Session, withinMs: number): void {
    const endpoint = this.endpointFor(session);
    const isSettled = Date.now() - session.profile.connectedAtMs > MIN_AGE_MS && !this.isMidTransaction(session);
    if (endpoint === undefined || !isSettled || this.told.has(session)) return;
    this.told.add(session);
    // The number tells one notice from another, and a pool acts only once on each.
    session.push(['MOVING', session.profile.id, Math.ceil(Math.min(withinMs, MAX_GRACE_MS) / 1000), endpoint]);
  }

  private isMidTransaction(session: Session): boolean {
    const { link, lastRow } = session;
    const { clients } = this.parts;
    if (link) return link.state.isEngaged === true || link.unanswered.at(0)?.[0].toLowerCase() === 'exec';
    return lastRow?.name !== 'exec' && clients.isEngaged(session) && !clients.expectsPushes(session);
  }

  /** Null has the client use the address that it knows. Undefined if it cannot be moved without harm. */
  private endpointFor(session: Session): string | null | undefined {
    const { handoff, protocol, database, address } = session.profile;
    // A client's new connection is set up as its first was: it has no subscriptions, and knows of no later SELECT.
    if (handoff?.database !== database || protocol !== 3 || this.parts.clients.expectsPushes(session)) return undefined;
    if (handoff.endpointType === 'none') return null;

    const { ip, name, port } = this.entrance ?? {};
    const host = handoff.endpointType.endsWith('-ip') && ip && !isIPv6(ip) ? ip : name;
    // One that came through a tunnel, such as `kubectl port-forward`, could not get there.
    return host === undefined || (LOOPBACK.test(address) && !LOOPBACK.test(host)) ? undefined : `${host}:${port}`;
  }
}
