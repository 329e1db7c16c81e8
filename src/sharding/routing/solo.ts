import type { Bytes } from '../../io/bytes.ts';
import type { ReplyError } from '../../resp/reply.ts';
import type { Parts } from '../../server/assembly.ts';
import type { Row } from '../../server/catalog.ts';
import type { Session } from '../../server/session.ts';
import type { LegEnding } from './leg-protocol.ts';
import type { Leg } from './legs.ts';

/** A request that other shards work on while its client's later ones wait. It ends in exactly one of these ways. */
export class Solo {
  constructor(
    private readonly parts: Pick<Parts, 'dispatcher' | 'tracking' | 'watches'>,
    readonly session: Session,
    readonly row: Row,
    readonly args: Bytes[],
  ) {
    session.awaitedAnswers++;
    session.connection.hold();
  }

  answer(reply: Bytes): void {
    const { session, row } = this;
    if (row.name === 'exec') {
      session.transaction = undefined;
      this.parts.watches.forget(session);
    }
    if (session.profile.replyMode === 'on') session.connection.output.add(reply);
    session.hasChanged ||= row.changesSession;
    session.connection.waitingSinceMs = 0;
    this.end();
    session.finish();
    this.parts.tracking.afterCommand(session, row);
    session.connection.resume();
  }

  /** It surely did not run. */
  refuse(error: ReplyError): void {
    this.end();
    this.parts.dispatcher.reject(this.session, this.row, error);
    this.session.connection.resume();
  }

  /** It surely did not run, and is dispatched afresh. `error` is the answer if that has gone on for too long. */
  retry(error: ReplyError, args: Bytes[] = this.args): void {
    const { connection } = this.session;
    this.end();
    connection.resume();
    this.parts.dispatcher.awaitPrimary(this.session, this.row, args, error);
  }

  /** Nobody knows whether it ran, and a closed connection is how a Redis client is told so. */
  abandon(): void {
    this.end();
    this.session.connection.end();
  }

  /** Leaves the connection held, for a caller that blocks the request. */
  end(): void {
    // What it saw elsewhere may be newer than this member's copy, and the next request must not see less.
    this.session.connection.isConfirmed = false;
    this.session.awaitedAnswers--;
    this.session.isRunning = false;
    this.session.isBlockedElsewhere = false;
  }
}

export function ask(leg: Leg, args: readonly Bytes[]): Promise<Bytes | LegEnding> {
  return new Promise((resolve) => leg.send(args, resolve));
}

export function isError(reply: Bytes): boolean {
  return reply.startsWith('-');
}
