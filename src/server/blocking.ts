import type { Blocked } from '../commands/command.ts';
import type { Bytes } from '../io/bytes.ts';
import type { Reply } from '../resp/reply.ts';
import type { Row } from './catalog.ts';
import { databaseOf, Interests, qualify } from './interests.ts';
import type { Session } from './session.ts';

/** The longest delay that a timer can take. */
const MAX_TIMER_MS = 2 ** 31 - 1;
/** Stands for the key of a request that waits on replication instead. */
export const REPLICATION: Bytes = '\xff';

export interface Waiter {
  readonly session: Session;
  readonly row: Row;
  readonly args: Bytes[];
  /** Qualified by their database. */
  readonly keys: readonly Bytes[];
  readonly sinceMs: number;
  timedOut: Reply;
  timer: NodeJS.Timeout | undefined;
}

/** Requests that wait for a key to be written, each key's in the order they came. */
export class Blocking {
  /** The keys that have waiters and have been written since those were last tried. */
  readonly ready: Set<Bytes> = new Set();
  private readonly byKey: Interests<Waiter> = new Interests();
  private readonly bySession: Map<Session, Waiter> = new Map();

  get size(): number {
    return this.bySession.size;
  }

  has(session: Session): boolean {
    return this.bySession.has(session);
  }

  all(): Waiter[] {
    return [...this.bySession.values()];
  }

  waitersFor(key: Bytes): Iterable<Waiter> {
    return this.byKey.get(key) ?? [];
  }

  block(session: Session, row: Row, args: Bytes[], blocked: Blocked): Waiter {
    const keys = blocked.keys.map((key) => qualify(session.profile.database, key));
    const waiter: Waiter = {
      session,
      row,
      args: blocked.retryArgs ? [...blocked.retryArgs] : args,
      keys: keys.length > 0 ? keys : [REPLICATION],
      sinceMs: performance.now() - session.waitedMs,
      timedOut: blocked.timedOut,
      timer: undefined,
    };
    for (const key of waiter.keys) this.byKey.add(key, waiter);
    this.bySession.set(session, waiter);
    if (blocked.timeoutMs > 0) this.startTimer(waiter, blocked.timeoutMs);
    session.connection.waitingSinceMs = 0;
    session.connection.hold();
    return waiter;
  }

  /** Has the request dispatched afresh, if it is still waiting. */
  retry(waiter: Waiter): void {
    const { session, args } = waiter;
    if (this.bySession.get(session) !== waiter) return;
    this.interrupt(session);
    session.connection.giveBack([args]);
  }

  /** Ends the wait with `reply`, or as if time had run out. Returns whether the session was waiting. */
  unblock(session: Session, reply?: Reply): boolean {
    const waiter = this.remove(session);
    if (!waiter) return false;
    session.reply(reply ?? waiter.timedOut);
    session.finish();
    return true;
  }

  /** Ends the wait unanswered, so that the request can be routed afresh. Returns the request, if there was one. */
  interrupt(session: Session): Bytes[] | undefined {
    const waiter = this.remove(session);
    if (waiter) session.waitedMs = performance.now() - waiter.sinceMs;
    return waiter?.args;
  }

  /** Lets the session go on to its next request. */
  remove(session: Session): Waiter | undefined {
    const waiter = this.bySession.get(session);
    if (!waiter) return undefined;
    clearTimeout(waiter.timer);
    for (const key of waiter.keys) this.byKey.remove(key, waiter);
    this.bySession.delete(session);
    session.connection.resume();
    return waiter;
  }

  onChanged(database: number, key: Bytes): void {
    if (this.byKey.size > 0) this.markReady(qualify(database, key));
  }

  onCleared(database: number): void {
    for (const key of this.byKey.keys()) if (databaseOf(key) === database) this.ready.add(key);
  }

  markReady(key: Bytes): void {
    if (this.byKey.has(key)) this.ready.add(key);
  }

  private startTimer(waiter: Waiter, timeoutMs: number): void {
    const remainingMs = waiter.sinceMs + timeoutMs - performance.now();
    if (remainingMs <= 0 && waiter.timer) this.unblock(waiter.session);
    else waiter.timer = setTimeout(() => this.startTimer(waiter, timeoutMs), clamp(Math.ceil(remainingMs)));
  }
}

function clamp(delayMs: number): number {
  return Math.min(Math.max(delayMs, 1), MAX_TIMER_MS);
}
