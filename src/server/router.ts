import type { Bytes } from '../io/bytes.ts';
import type { Row } from './catalog.ts';
import type { Session } from './session.ts';

/**
 * The one place where a request can be sent anywhere but this shard. Set `Server.router` to install one.
 *
 * It is asked about every request that would otherwise run here, or be queued by MULTI, once its arity and the user's
 * permissions have been checked. On the `store` port that is only ever on a primary, since other members forward
 * whole sessions to theirs. To take a request, it does one of these, and returns true:
 *
 * - answers it: `session.reply` and `session.finish`, or `Dispatcher.reject` (MOVED, CROSSSLOT);
 * - answers it later, while the pipeline goes on: `session.connection.output.reserve()` keeps the reply's place, and a
 *   `Link` carries requests to another shard's primary under this session's profile;
 * - makes it wait: `WaitingRoom.add` has it dispatched afresh after `wakeAll`.
 *
 * `Catalog.add` adds or replaces commands, such as CLUSTER.
 */
export interface Router {
  route(session: Session, row: Row, args: Bytes[]): boolean;
  /** Whether a blocked request may still be served here. If not, it is dispatched afresh. */
  mayServeBlocked(session: Session, row: Row, args: readonly Bytes[]): boolean;
  onClose(session: Session): void;
}
