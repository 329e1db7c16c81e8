import type { Bytes } from '../../io/bytes.ts';
import type { Serving } from '../../replication/serving.ts';
import { ProtocolError } from '../../resp/input.ts';
import type { Blocking } from '../blocking.ts';
import type { Clients } from '../clients.ts';
import type { Logger } from '../options.ts';
import type { Runner } from '../runner.ts';
import type { Session } from '../session.ts';
import { decodeGreeting, decodeRecall, encodeFrame, type SessionState } from './frames.ts';

/** Other members may hear of a promotion before this one can serve, so a new session may wait this long for it. */
const EARLY_MS = 250;

export interface GuestsParts {
  readonly member: Serving;
  readonly clients: Clients;
  readonly blocking: Blocking;
  readonly runner: Pick<Runner, 'router'>;
  readonly logger: Logger;
}

/** The primary's end of forwarding: sessions whose clients are connected to another member. */
export class Guests {
  /** The last word to each released session's own member. */
  private readonly farewells: WeakMap<Session, SessionState> = new WeakMap();

  constructor(private readonly parts: GuestsParts) {}

  /** Takes over the session that a link's first request describes. */
  greet(session: Session, args: readonly Bytes[]): void {
    const { member, clients, logger } = this.parts;
    const recalledId = decodeRecall(args);
    if (recalledId !== undefined) {
      const recalled = clients.byId.get(recalledId);
      if (recalled?.isForwarded && !recalled.isLeg && !recalled.isRunning) this.release(recalled);
      return session.connection.destroy();
    }

    try {
      const { profile, engagements } = decodeGreeting(args);
      session.connection.output.framing = (replies, count, isLast) => this.frame(session, replies, count, isLast);
      session.lastWriteSeq = member.appliedSeq;
      clients.remove(session);
      clients.adopt(session, profile, engagements);
      clients.add(session);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      logger.warn({ err: error }, 'refused a forwarded session');
      session.connection.destroy();
    }
  }

  /** Releases a session if this member is not the primary and is not about to be. Returns whether it did. */
  review(session: Session): boolean {
    const { role, primary } = this.parts.member;
    const isEarly =
      session.lastRow === undefined && primary === undefined && Date.now() - session.lastActiveMs < EARLY_MS;
    if (role === 'primary' || isEarly || !session.connection.output.framing) return false;
    return this.release(session);
  }

  /**
   * Hands a session back, after the replies that it is owed. Whatever else has been sent on its link is ignored, and so
   * is `refused`, the request at hand. Returns false if it cannot go yet.
   */
  release(session: Session, refused?: Bytes[]): boolean {
    const { blocking, clients } = this.parts;
    const { connection, profile } = session;
    if (connection.isEnding) return true;
    if (this.parts.runner.router?.recall(session)) return false;
    connection.output.flush();
    const retryArgs = blocking.interrupt(session) ?? refused;
    this.farewells.set(session, { profile, engagements: clients.engagementsOf(session), isReleased: true, retryArgs });
    clients.disengage(session);
    connection.end();
    return true;
  }

  /** Undefined unless the session has been released. */
  farewellOf(session: Session): SessionState | undefined {
    return this.farewells.get(session);
  }

  private frame(session: Session, replies: Bytes, finishedRequests: number, isLast: boolean): Bytes {
    const { profile } = session;
    let state: SessionState | undefined;
    if (isLast) state = this.farewells.get(session) ?? { profile, isClosed: true };
    else if (session.hasChanged) state = { profile, isEngaged: this.parts.clients.isEngaged(session) };
    session.hasChanged = false;
    return encodeFrame({ replies, finishedRequests, state });
  }
}
