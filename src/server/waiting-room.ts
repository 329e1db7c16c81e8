import type { Bytes } from '../io/bytes.ts';
import type { Session } from './session.ts';

/** Not everything that a request waits for announces itself, so each is also tried again this often. */
const RETRY_MS = 20;

/** Sessions whose next request cannot run yet: there is no primary, writes are held, or a long command is running. */
export class WaitingRoom {
  private sessions: Set<Session> = new Set();
  private timer: NodeJS.Timeout | undefined;

  /** Holds the session, and dispatches `args` afresh on waking. */
  add(session: Session, args?: Bytes[]): void {
    session.connection.hold(args);
    this.sessions.add(session);
    this.timer ??= setTimeout(() => this.wakeAll(), RETRY_MS);
  }

  wake(session: Session): void {
    if (this.sessions.delete(session)) session.connection.resume();
  }

  wakeAll(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const woken = this.sessions;
    this.sessions = new Set();
    for (const session of woken) session.connection.resume();
  }
}
