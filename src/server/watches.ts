import type { Bytes } from '../io/bytes.ts';
import { databaseOf, Interests, keyOf, qualify } from './interests.ts';
import type { Session } from './session.ts';

/** The keys that one session watches, each with whether it existed then. */
interface Watch {
  readonly existed: Map<Bytes, boolean>;
  isBroken: boolean;
}

/** WATCH: which sessions' next EXEC must fail. */
export class Watches {
  private readonly byKey: Interests<Watch> = new Interests();
  private readonly bySession: Map<Session, Watch> = new Map();

  constructor(private readonly exists: (database: number, key: Bytes) => boolean) {}

  has(session: Session): boolean {
    return this.bySession.has(session);
  }

  countOf(session: Session): number {
    return this.bySession.get(session)?.existed.size ?? 0;
  }

  add(session: Session, key: Bytes): void {
    const name = qualify(session.profile.database, key);
    const watch = this.watchOf(session);
    if (watch.existed.has(name)) return;
    // Looking first lets a key that has already expired go without breaking the watch.
    watch.existed.set(name, this.exists(session.profile.database, key));
    this.byKey.add(name, watch);
  }

  /** Qualified by their database. */
  keysOf(session: Session): Bytes[] {
    return [...(this.bySession.get(session)?.existed.keys() ?? [])];
  }

  /** For a session that watches keys of other shards. */
  addRemote(session: Session): void {
    this.watchOf(session);
  }

  /** Runs `work` as if the session watched nothing. */
  without<Result>(session: Session, work: () => Result): Result {
    const watch = this.bySession.get(session);
    this.bySession.delete(session);
    try {
      return work();
    } finally {
      if (watch) this.bySession.set(session, watch);
    }
  }

  /** For a session that watched keys on another member, and so may have missed a change. */
  addBroken(session: Session): void {
    this.watchOf(session).isBroken = true;
  }

  /** Also notices keys that have expired, or that came or went with a whole database. */
  isBroken(session: Session): boolean {
    const watch = this.bySession.get(session);
    if (!watch) return false;
    const differs = ([name, existed]: [Bytes, boolean]): boolean =>
      this.exists(databaseOf(name), keyOf(name)) !== existed;
    return [...watch.existed].some(differs) || watch.isBroken;
  }

  forget(session: Session): void {
    const watch = this.bySession.get(session);
    if (!watch) return;
    for (const name of watch.existed.keys()) this.byKey.remove(name, watch);
    this.bySession.delete(session);
  }

  onChanged(database: number, key: Bytes): void {
    if (this.byKey.size === 0) return;
    for (const watch of this.byKey.get(qualify(database, key)) ?? []) watch.isBroken = true;
  }

  onCleared(database: number): void {
    for (const [name, watches] of this.byKey) {
      if (databaseOf(name) !== database) continue;
      for (const watch of watches) watch.isBroken ||= watch.existed.get(name) === true;
    }
  }

  /** As `isBroken`, without looking at the keys. */
  isKnownBroken(session: Session): boolean {
    return this.bySession.get(session)?.isBroken === true;
  }

  breakWhere(test: (key: Bytes) => boolean): void {
    for (const [name, watches] of this.byKey) if (test(keyOf(name))) for (const watch of watches) watch.isBroken = true;
  }

  breakAll(): void {
    for (const watch of this.bySession.values()) watch.isBroken = true;
  }

  private watchOf(session: Session): Watch {
    const watch = this.bySession.get(session) ?? { existed: new Map(), isBroken: false };
    this.bySession.set(session, watch);
    return watch;
  }
}
