import type { Duplex } from 'node:stream';
import type { Bytes } from '../../io/bytes.ts';
import type { Serving } from '../../replication/serving.ts';
import type { Blocking } from '../blocking.ts';
import type { Catalog } from '../catalog.ts';
import type { Clients } from '../clients.ts';
import { OUTPUT_BACKLOG_BYTES } from '../connection.ts';
import type { Logger } from '../options.ts';
import type { Session } from '../session.ts';
import type { ServerStats } from '../stats.ts';
import type { WaitingRoom } from '../waiting-room.ts';
import { encodeRecall } from './frames.ts';
import { Link } from './link.ts';

/** How long a former primary has to release a session before its link counts as broken. */
const RELEASE_GRACE_MS = 1000;

export interface ForwarderParts {
  readonly member: Serving;
  readonly blocking: Blocking;
  readonly catalog: Catalog;
  readonly clients: Clients;
  readonly room: WaitingRoom;
  readonly stats: ServerStats;
  readonly logger: Logger;
  dialPrimary(): Promise<Duplex>;
}

/**
 * Serves this member's clients from the primary. A session's state goes there with its requests, and comes back when
 * that member steps down, along with the word that the unanswered requests never ran: so a switchover repeats nothing.
 */
export class Forwarder {
  /** The member that each session is being connected to. */
  private readonly dialing: WeakMap<Session, string> = new WeakMap();
  private readonly recalled: WeakSet<Session> = new WeakSet();

  constructor(private readonly parts: ForwarderParts) {}

  /** Sends a request to the primary. Returns false if there is no way there yet. */
  forward(session: Session, args: Bytes[]): boolean {
    const { link } = session;
    if (!link) this.connect(session);
    if (!link || link.peerName !== this.parts.member.primary?.name) return false;

    link.send(args);
    this.parts.stats.commandsForwarded++;
    // Until it has authenticated, how its next request may be decoded depends on the answer to this one.
    if (link.isFull || session.profile.userName === undefined) session.connection.hold();
    return true;
  }

  /** Follows the primary: gives up a link to a former one, and makes one for a session that waits for pushes. */
  review(session: Session): void {
    const { link } = session;
    const { member, clients } = this.parts;
    if (!link) {
      // On the other ports, MONITOR and tracking are about this member's own copy.
      if (session.profile.port === 'store' ? clients.expectsPushes(session) : session.isSubscribed)
        this.connect(session);
    } else if (member.role === 'primary' || (member.primary && member.primary.name !== link.peerName)) {
      if (link.isDispensable) link.end();
      else link.endAfter(RELEASE_GRACE_MS);
    }
  }

  /** Whether the primary may be keeping the session's oldest request blocked. */
  mayBeBlocked({ link }: Session): boolean {
    const oldest = link?.unanswered.at(0);
    const row = oldest && this.parts.catalog.find(oldest);
    return row !== undefined && (row.flags.has('blocking') || row.name === 'wait');
  }

  /**
   * For a member that is stopping. Just dropping the link of a blocked session would lose an element that the primary
   * had already popped for it, so the primary is asked to release it, after the replies that it owes.
   */
  recall(session: Session): void {
    if (this.recalled.has(session)) return;
    this.recalled.add(session);
    this.parts.dialPrimary().then(
      (stream) => {
        // The primary drops this stream once it has read the request, and answers on the session's own link.
        stream
          .on('error', () => stream.destroy())
          .on('end', () => stream.destroy())
          .resume();
        stream.write(encodeRecall(session.profile.id), 'latin1');
      },
      () => session.link?.end(),
    );
  }

  private connect(session: Session): void {
    const { member, logger } = this.parts;
    const name = member.primary?.name;
    if (name === undefined || member.role === 'primary' || this.dialing.get(session) === name) return;

    this.dialing.set(session, name);
    this.parts.dialPrimary().then(
      (stream) => this.onDialed(session, name, stream),
      (error: unknown) => {
        logger.debug({ err: error, primary: name }, 'could not reach the primary to forward to it');
        if (this.dialing.get(session) === name) this.dialing.delete(session);
      },
    );
  }

  private onDialed(session: Session, name: string, stream: Duplex): void {
    const { member, blocking, clients, room } = this.parts;
    const isLatest = this.dialing.get(session) === name;
    if (isLatest) this.dialing.delete(session);
    const isWanted = member.role !== 'primary' && member.primary?.name === name;
    if (!isLatest || !isWanted || session.link || session.connection.isClosed || blocking.has(session)) {
      stream.destroy();
      return;
    }

    const isEngaged = clients.isEngaged(session);
    const state = { profile: session.profile, engagements: clients.engagementsOf(session), isEngaged };
    clients.disengage(session);
    session.waitedMs = 0;
    const link: Link = new Link(stream, name, state, {
      onReplies: (replies, count) => this.onReplies(session, link, replies, count),
      onEnd: () => this.onEnd(session, link),
    });
    session.link = link;
    room.wake(session);
  }

  private onReplies(session: Session, link: Link, replies: Bytes, count: number): void {
    const { connection } = session;
    connection.output.add(replies);
    connection.output.flush();
    if (connection.output.bytes > OUTPUT_BACKLOG_BYTES) link.pause();
    if (count === 0) return;

    if (session.profile !== link.state.profile) this.parts.clients.adopt(session, link.state.profile, undefined);
    connection.waitingSinceMs = 0;
    if (link.isFull) return;
    this.parts.room.wake(session);
    if (connection.isHeld || connection.isEnding) connection.resume();
  }

  private onEnd(session: Session, link: Link): void {
    const { member, clients, room } = this.parts;
    const { connection } = session;
    const { state, unanswered } = link;
    // The time that a primary kept it blocked was no wait for a primary.
    if (this.mayBeBlocked(session)) connection.waitingSinceMs = 0;
    session.link = undefined;
    const isOver = state.isClosed || this.recalled.has(session);
    if (isOver || (!state.isReleased && !this.canCarryOn(link))) return connection.end();

    clients.adopt(session, state.profile, state.engagements);
    if (state.retryArgs) unanswered[0] = state.retryArgs;
    connection.giveBack(unanswered);
    room.add(session);
    // While this member still takes that one for the primary, trying again at once would only spin.
    if (member.primary?.name === link.peerName) return;
    room.wake(session);
    this.review(session);
  }

  /** After a break, only requests that change nothing may be sent again. The fate of any other is unknown. */
  private canCarryOn({ state, unanswered }: Link): boolean {
    return !state.isEngaged && unanswered.every((args) => this.parts.catalog.find(args)?.isRepeatable ?? true);
  }
}
