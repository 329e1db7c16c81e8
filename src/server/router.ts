import type { Portion } from '../commands/command.ts';
import type { Bytes } from '../io/bytes.ts';
import type { ReplyError } from '../resp/reply.ts';
import type { Row } from './catalog.ts';
import type { Session } from './session.ts';

export interface KeyCount {
  readonly keys: number;
  readonly expires: number;
}

/** The one place where a request can be sent anywhere but this shard. Set `Server.router` to install one. */
export interface Router {
  /**
   * Asked about every request that would otherwise run here, or be queued by MULTI, once its arity and the user's
   * permissions have been checked. On the `store` port that is only ever on a primary, since other members forward
   * whole sessions to theirs. Returns true if it has answered the request, will answer it, or has put it back to wait.
   */
  route(session: Session, row: Row, args: Bytes[]): boolean;
  /** Whether a blocked request may still be served here. If not, it is dispatched afresh. */
  mayServeBlocked(session: Session, row: Row, args: readonly Bytes[]): boolean;
  /** Why a script may not run a command here, if that is so. */
  refuseNested(session: Session, row: Row, args: readonly Bytes[]): ReplyError | undefined;
  /** Undefined if this shard is the only one. */
  portion(): Portion | undefined;
  /** What each other shard last said that it holds in a database. */
  keysElsewhere(database: number): KeyCount[];
  /** The position at which a SCAN from `cursor` must stop, for another shard to go on. */
  scanEnd(session: Session, cursor: number): number;
  /** Whether other shards are still at work for a session, which then cannot go elsewhere. They are asked to finish. */
  recall(session: Session): boolean;
  onClose(session: Session): void;
}
